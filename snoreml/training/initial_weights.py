"""The weights that a training begins with: fresh ones, or those of an earlier run."""

from typing import Any

import torch
from torch import Tensor, nn

from snoreml.common.errors import UserError
from snoreml.models.neural import NeuralDetector, WaveformNetwork, dense_layers
from snoreml.models.provenance import inherit
from snoreml.tracking.references import resolve_run
from snoreml.training.settings import FitSettings


def level_blind_kernels(network: WaveformNetwork, tolerance: float = 1e-4) -> Tensor | None:
    """The first layer's kernels on log-mel features, if they sum to zero.

    A gain adds a constant to every log-mel value, which such kernels ignore.

    Args:
        network: Any.
        tolerance: How far from zero their sums may be.
    """
    first = next((m for m in network.layers.modules() if list(m.parameters(recurse=False))), None)
    if not isinstance(first, nn.Conv2d) or network.features.dct is not None:
        return None
    kernels = first.weight
    is_blind = kernels[0].numel() > 1 and kernels.sum((1, 2, 3)).abs().max() <= tolerance
    return kernels if is_blind and kernels.requires_grad else None


@torch.no_grad()
def prepare_fresh(network: WaveformNetwork, inputs: Tensor, settings: FitSettings) -> None:
    """Fit the features' normalisation, and centre the first kernels if that is asked for.

    Args:
        network: An untrained one.
        inputs: Some training batches, end to end.
        settings: The keys under `fit`.
    """
    kernels = level_blind_kernels(network, tolerance=torch.inf) if settings.level_blind else None
    # A gain moves all features alike only if all share one scale.
    network.features.fit_normalisation(inputs, by_column=kernels is None)
    if settings.shared_mfcc_scale and network.features.dct is not None:
        shape_std = network.features.std[1:]
        shape_std.fill_(shape_std.square().mean().sqrt())
    if kernels is not None:
        kernels -= kernels.mean((1, 2, 3), keepdim=True)


def _differing_keys(ours: dict[str, Any], theirs: dict[str, Any]) -> str:
    def typed(key: str, mine: Any, wanted: Any) -> list[str]:
        if isinstance(mine, dict) and isinstance(wanted, dict):
            return [one for k in wanted for one in typed(f"{key}.{k}", mine.get(k), wanted[k])]
        return [] if mine == wanted else [f"{key}={wanted}".replace(" ", "")]

    return " ".join(typed("model", ours, theirs)).replace("model.features.", "features.")


def _widened(fresh: Tensor, narrow: Tensor) -> Tensor:
    """The narrow layer in the first rows and columns. Its rows take nothing from new columns."""
    if fresh.shape[2:] != narrow.shape[2:] or fresh.ndim != narrow.ndim or not fresh.ndim:
        return narrow
    wide = fresh.clone()
    wide[: len(narrow)] = 0
    wide[tuple(map(slice, narrow.shape))] = narrow
    if fresh.ndim == 4 and narrow.sum((1, 2, 3)).abs().max() < 1e-4:  # it was blind to level
        wide -= wide.mean((1, 2, 3), keepdim=True)
    return wide


def load_weights(detector: NeuralDetector, run: str, widen: bool = False) -> None:
    """Take an earlier run's weights and normalisation as they are, with its terms.

    Args:
        detector: Changed in place.
        run: Anything that `run=` takes.
        widen: Let that run's layers have fewer channels.
    """
    earlier = resolve_run(run).detector()
    ours, theirs = detector.description, earlier.description
    if not isinstance(earlier, NeuralDetector):
        raise UserError(
            f"fit.start_from: {run} is model={theirs.model}, which is no network. "
            f"To learn from it, add teacher=run teacher.run.source={run} instead."
        )
    try:
        if (ours.features, ours.sample_rate) != (theirs.features, theirs.sample_rate):
            raise RuntimeError("the features differ")
        weights, fresh = earlier.network.state_dict(), detector.network.state_dict()
        if widen:
            weights = {name: _widened(fresh[name], value) for name, value in weights.items()}
        detector.network.load_state_dict(weights)
    except (RuntimeError, KeyError) as error:
        fix = f"model={theirs.model}"
        if ours.model == theirs.model:
            fix = _differing_keys(ours.settings, theirs.settings) or "the same network"
        raise UserError(
            f"fit.start_from: {run} has other layers or features than this model={ours.model}. "
            f"Give {fix}."
        ) from error
    inherit(detector, earlier, "started from")


def freeze_backbone(network: WaveformNetwork) -> None:
    """Give the head new weights, and keep all the rest, batch statistics included, as it is.

    Args:
        network: A trained one, in training mode.
    """
    if not (head := dense_layers(network.layers)):
        raise UserError("fit.freeze: the network ends in no nn.Linear to train. Leave it out.")
    network.layers.eval().requires_grad_(False)
    for layer in head:
        layer.requires_grad_(True).reset_parameters()
