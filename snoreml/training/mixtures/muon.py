"""Muon for kernels and Adam for the rest. torch.optim.Muon takes no convolution kernels."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.9
# A polynomial that, applied a few times, drives every singular value towards 1 (Jordan, 2024).
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
ITERATIONS = 4


def _orthogonalised(matrix: Tensor) -> Tensor:
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-9)
    for _ in range(ITERATIONS):
        gram = matrix @ matrix.T
        series = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, series, matrix, beta=linear)
    return matrix


class Muon(torch.optim.AdamW):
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
        for kernel in group["params"]:
            # Adam's checkpoint loader expects a step in every state.
            state = self.state[kernel] or {"step": 0, "velocity": torch.zeros_like(kernel)}
            self.state[kernel] = state
            state["velocity"].lerp_(kernel.grad, 1 - MOMENTUM)
            update = _orthogonalised(kernel.grad.lerp(state["velocity"], MOMENTUM).flatten(1))
            # Scaled to the size of Adam's steps, so that both share a learning rate.
            size = 0.2 * max(update.shape) ** 0.5
            kernel.mul_(1 - group["lr"] * group["weight_decay"])
            kernel.add_(update.view(kernel.shape), alpha=-group["lr"] * size)
            kernel.grad = None
        super().step()
        return loss
