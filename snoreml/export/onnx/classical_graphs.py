"""ONNX graphs of the knn, qda and ler models, built from their arrays."""

import numpy as np
from onnx import TensorProto

from snoreml.export.onnx.builder import Graph
from snoreml.features.low_energy import TINY_ENERGY, low_band
from snoreml.models.episodic import NO_EPISODE_SCALE, EpisodeDetector
from snoreml.models.knn import TINY_DISTANCE, NeighbourDetector
from snoreml.models.ler import LowEnergyDetector
from snoreml.models.qda import QuadraticDetector
from snoreml.runtime.description import LABELS
from snoreml.runtime.episodes.table import COLUMN_COUNT, EPISODE_COLUMN


def _as_scores(node: Graph, snore: str) -> None:
    """[batch, 1] -> float32 [batch, 2]"""
    node("Cast", node("Concat", node("Sub", 1.0, snore), snore, axis=1), to=TensorProto.FLOAT)


def _quadratic(node: Graph, detector: QuadraticDetector, points: str) -> str:
    arrays = detector.fitted
    costs = []
    for index in range(len(LABELS)):
        offsets = node("Sub", points, arrays["centres"][index])
        terms = node("Mul", node("MatMul", offsets, arrays["precisions"][index]), offsets)
        costs.append(node("Add", node("ReduceSum", terms, [1]), arrays["log_determinants"][index]))
    log_odds = node("Div", node("Sub", *costs), 2.0)
    # ONNX Runtime has Asinh only in single precision, and its Sigmoid rounds small values to 0.
    softened = node("Asinh", node("Cast", log_odds, to=TensorProto.FLOAT))
    exponent = node("Neg", node("Cast", softened, to=TensorProto.DOUBLE))
    return node("Div", 1.0, node("Add", 1.0, node("Exp", exponent)))


def _vote(node: Graph, detector: NeighbourDetector, points: str, with_motion: bool) -> str:
    count, nearest = detector.neighbours, []
    for label in LABELS:
        references = detector.references(label, with_motion)
        shared = node("Gather", points, [range(references.shape[1])], axis=1)
        squares = node("ReduceSumSquare", node("Sub", shared, references), axes=[2], keepdims=0)
        nearest.append(node("Sqrt", node("TopK", squares, [count], largest=0, outputs=2)))
    other, snore = nearest
    is_nearer = node("Less", snore, node("Gather", other, np.arange(count)[::-1], axis=1))
    votes = node("ReduceSum", node("Cast", is_nearer, to=TensorProto.DOUBLE), [1])
    to_other, to_snore = (node("Add", node("ReduceSum", x, [1]), TINY_DISTANCE) for x in nearest)
    nearness = node("Div", to_other, node("Add", to_other, to_snore))
    return node("Div", node("Add", votes, nearness), count + 1.0)


def _neighbours(node: Graph, detector: NeighbourDetector, points: str) -> str:
    by_sound = _vote(node, detector, points, with_motion=False)
    if not detector.description.uses_motion:
        return by_sound
    is_missing = node("IsNaN", node("Cast", points, to=TensorProto.FLOAT))
    by_both = _vote(node, detector, node("Where", is_missing, 0.0, points), with_motion=True)
    return node("Where", node("Gather", is_missing, [-1], axis=1), by_sound, by_both)


def episode_graph(detector: EpisodeDetector) -> bytes:
    """The rows of an EpisodeTable -> [batch, 2]"""
    # Double precision, since one rounding among near ties would change a vote.
    node, arrays = Graph(np.float64), detector.fitted
    rows = node("Cast", "features", to=TensorProto.DOUBLE)
    values = node("Gather", rows, arrays["columns"], axis=1)
    points = node("Div", node("Sub", values, arrays["mean"]), arrays["std"])
    if isinstance(detector, NeighbourDetector):
        snore = _neighbours(node, detector, points)
    else:
        assert isinstance(detector, QuadraticDetector)
        snore = _quadratic(node, detector, points)
    is_episode = node("Greater", node("Gather", rows, [EPISODE_COLUMN], axis=1), 0.0)
    _as_scores(node, node("Where", is_episode, snore, node("Mul", snore, NO_EPISODE_SCALE)))
    return node.model(detector.description, "features", ["batch", COLUMN_COUNT], "batch")


def low_energy_graph(detector: LowEnergyDetector) -> bytes:
    """[batch, window_samples] -> [batch, 2]. The Fourier transform is a convolution."""
    node, description, size = Graph(), detector.description, detector.frame_samples
    fourier = np.fft.rfft(np.diag(np.hamming(size))).T
    kernels = np.concatenate([fourier.real, fourier.imag])[:, None]
    low = np.tile(low_band(size, description.sample_rate, [detector.cutoff_hz])[:, 0], 2)
    parts = node("Conv", node("Unsqueeze", "waveform", [1]), kernels, strides=[size // 2])
    below = node("ReduceSumSquare", node("Gather", parts, np.flatnonzero(low), axis=1), axes=[1])
    total = node("Add", node("ReduceSumSquare", parts, axes=[1]), TINY_ENERGY)
    ratios = node("Min", node("Div", below, total), 1.0)
    _as_scores(node, node("ReduceMean", ratios, axes=[2], keepdims=0))
    return node.model(description, "waveform", ["batch", description.window_samples], "batch")
