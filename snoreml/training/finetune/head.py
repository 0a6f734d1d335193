"""A network's head: the dense layers at its end. The layers before it are its trunk."""

import hashlib
import json
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector, inputs_of
from snoreml.runtime.description import Floats

# One dense layer can only shift and tilt the scores, which is too little to learn a sleeper.
MIN_DENSE_LAYERS = 2
PROBE_WINDOWS = 3


def _calls(detector: NeuralDetector) -> tuple[list[tuple[nn.Module, Any, Any]], Tensor]:
    """Each innermost module with its input and output, in the order of a pass; and the logits."""
    calls: list[tuple[nn.Module, Any, Any]] = []
    leaves = [module for module in detector.network.layers.modules() if not list(module.children())]
    hooks = [
        leaf.register_forward_hook(lambda module, given, out: calls.append((module, given, out)))
        for leaf in leaves
    ]
    size = PROBE_WINDOWS, detector.description.window_samples
    try:
        noise = torch.randn(size, generator=torch.Generator().manual_seed(0))
        return calls, detector.network.eval()(0.1 * noise)
    finally:
        for hook in hooks:
            hook.remove()


@torch.no_grad()
def find_head(detector: Detector) -> nn.Sequential | None:
    """The last modules that pass one vector a window straight on, sharing the network's weights.

    They are found by watching a pass, so any module will do. It is None where they are too few.
    """
    if not isinstance(detector, NeuralDetector):
        return None
    calls, logits = _calls(detector)
    chain: list[tuple[nn.Module, Tensor]] = []
    for module, given, output in reversed(calls):
        takes_vectors = len(given) == 1 and isinstance(given[0], Tensor) and given[0].dim() == 2
        is_shared = list(module.parameters()) and sum(module is call[0] for call in calls) > 1
        if not takes_vectors or is_shared or (chain and output is not chain[0][1]):
            break
        chain.insert(0, (module, given[0]))
    dense = [place for place, (module, _) in enumerate(chain) if isinstance(module, nn.Linear)]
    if len(dense) < MIN_DENSE_LAYERS:
        return None
    head = nn.Sequential(*(module for module, _ in chain[dense[0] :]))
    # A forward() may do more than its modules show.
    own = head(chain[dense[0]][1])
    return head if own.shape == logits.shape and torch.allclose(own, logits, atol=1e-5) else None


def embeddings_of(detector: NeuralDetector, head: nn.Sequential, audio: Floats) -> Tensor:
    """What the trunk hands to the head for each window of the audio, [windows, width]."""
    with inputs_of(head[0]) as batches:
        detector.score(detector.description.padded(audio))
    return torch.cat(batches)


def trunk_digest(detector: NeuralDetector, head: nn.Sequential) -> str:
    """The same for all models that give the same embeddings, such as a base and its tunings."""
    description, state = detector.description, detector.network.state_dict(keep_vars=True)
    timing = description.sample_rate, description.window_samples, description.hop_samples
    digest = hashlib.sha256(json.dumps([timing, description.features], sort_keys=True).encode())
    own = {id(value) for value in head.state_dict(keep_vars=True).values()}
    for name in sorted(name for name in state if name.startswith("layers")):
        if id(state[name]) not in own:
            digest.update(np.ascontiguousarray(state[name].detach().numpy()).tobytes())
    return digest.hexdigest()[:16]
