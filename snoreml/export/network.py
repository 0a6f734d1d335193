"""Choose a network's route to ONNX and TFLite: our own writers, or torch.onnx."""

from contextlib import suppress

from snoreml.export import ir
from snoreml.export.onnx.traced import trace_layers
from snoreml.export.target import UnsupportedModelError
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector, WaveformNetwork

# What onnx/graph.py and tflite/graph.py write themselves.
WRITTEN_LAYERS = (
    *(ir.Convolution, ir.Dense, ir.Pool, ir.Flatten, ir.Relu),
    *(ir.ToSequence, ir.Recurrent, ir.MeanOverTime),
)


def is_written(layer: ir.Layer) -> bool:
    """Whether the direct writers know a layer.

    Args:
        layer: One of a folded network's. A subclass may compute something else, so is not known.
    """
    is_dilated = isinstance(layer, ir.Convolution) and layer.dilation != (1, 1)
    return type(layer) in WRITTEN_LAYERS and layer.inputs_back == (1,) and not is_dilated


def unknown_layer(layer: ir.Layer, writer: str) -> UnsupportedModelError:
    """The error for a layer that a writer must not pass over.

    Args:
        layer: The layer.
        writer: The format's name.
    """
    return UnsupportedModelError(f"the {writer} writer does not know its {type(layer).__name__}")


def exportable_network(detector: Detector) -> ir.Network:
    """Folded layers where the direct writers know them all, and otherwise one traced layer.

    Args:
        detector: Any. One that is no network, or cannot be traced, raises UnsupportedModelError.
    """
    if not isinstance(detector, NeuralDetector) or type(detector.network) is not WaveformNetwork:
        raise UnsupportedModelError("it is not a torch network on a spectrogram")
    with suppress(UnsupportedModelError):
        folded = ir.fold_network(detector)
        if all(map(is_written, folded.layers)) and folded.layers[-1].output_shape == (1,):
            return folded
    features = detector.network.features
    frames = features.settings.frame_count(detector.description.window_samples)
    traced = trace_layers(detector.network.layers, (1, frames, features.settings.width))
    return ir.Network(detector.description, ir.spectrum_of(features), (traced,))
