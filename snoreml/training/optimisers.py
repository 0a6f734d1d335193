"""The optimisers and learning-rate schedules that `fit` can name."""

import math
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.9
# A polynomial that, applied a few times, drives every singular value towards 1 (Jordan, 2024).
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
ITERATIONS = 4
# A larger matrix is taken in blocks of this many rows, or it would cost more than the step itself.
MAX_ROWS, BLOCK_ROWS = 128, 64
WARM_UP_SHARE = 0.03


def _orthogonalised(blocks: Tensor) -> Tensor:
    """[blocks, rows, columns], with each block's singular values brought near 1."""
    if blocks.shape[1] > blocks.shape[2]:
        return _orthogonalised(blocks.mT).mT
    linear, cubic, quintic = NEWTON_SCHULZ
    blocks = blocks / (blocks.norm(dim=(1, 2), keepdim=True) + 1e-9)
    # Iterating on the small Gram matrix alone leaves two products with the wide kernel, not eight.
    gram, factors = blocks @ blocks.mT, []
    for remaining in reversed(range(ITERATIONS)):
        factor = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
        factor.diagonal(dim1=1, dim2=2).add_(linear)
        factors.append(factor)
        gram = factor @ gram @ factor if remaining else gram
    return reduce(torch.bmm, reversed(factors)) @ blocks


def _in_blocks(kernel: Tensor) -> Tensor:
    """[rows, ...] -> [blocks, rows, columns]"""
    rows = BLOCK_ROWS if len(kernel) > MAX_ROWS and len(kernel) % BLOCK_ROWS == 0 else len(kernel)
    return kernel.reshape(len(kernel) // rows, rows, -1)


class Muon(torch.optim.AdamW):
    """Muon for kernels and Adam for the rest. torch.optim.Muon takes no convolution kernels.

    Args:
        parameters: All that is learnt.
        learning_rate: Shared by both.
        weight_decay: Of the kernels alone.
    """

    def __init__(
        self, parameters: Iterable[Tensor], learning_rate: float, weight_decay: float
    ) -> None:
        learnt = list(parameters)
        kernels = [p for p in learnt if p.ndim > 1 and len(p) > 1]
        rest = [p for p in learnt if p.ndim <= 1 or len(p) == 1]
        groups: list[dict[str, Any]] = [
            {"params": kernels, "weight_decay": weight_decay},
            {"params": rest},
        ]
        super().__init__(groups, learning_rate, betas=(0.9, 0.99), weight_decay=0.0)

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        group = self.param_groups[0]
        for kernel in (kernel for kernel in group["params"] if kernel.grad is not None):
            # Adam's checkpoint loader expects a step in every state.
            state = self.state[kernel] or {"step": 0, "velocity": torch.zeros_like(kernel)}
            self.state[kernel] = state
            state["velocity"].lerp_(kernel.grad, 1 - MOMENTUM)
            update = _orthogonalised(_in_blocks(kernel.grad.lerp(state["velocity"], MOMENTUM)))
            # Scaled to the size of Adam's steps, so that both share a learning rate.
            size = 0.2 * max(update.shape[1:]) ** 0.5
            kernel.mul_(1 - group["lr"] * group["weight_decay"])
            kernel.add_(update.reshape(kernel.shape), alpha=-group["lr"] * size)
            kernel.grad = None
        super().step()
        return loss


OPTIMISERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "muon": Muon,
    "adamw": torch.optim.AdamW,
    # Keras's constants.
    "rmsprop": partial(torch.optim.RMSprop, alpha=0.9, eps=1e-7),
}
# From the share of the steps that is done to a factor of the learning rate.
SCHEDULES: dict[str, Callable[[float], float]] = {
    "cosine": lambda done: min(done / WARM_UP_SHARE, 0.51 + 0.49 * math.cos(math.pi * done)),
    "one_cycle": lambda done: min(10 * done, (1 + math.cos(math.pi * done)) / 2),
    "constant": lambda done: 1.0,
}
