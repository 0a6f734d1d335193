"""The Lightning module of classifiers that learn from windows of waveform."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, Subset

from snoreml.models.neural import WaveformNetwork
from snoreml.training.augment import Batches
from snoreml.training.context import FitContext
from snoreml.training.stepped import SteppedModule, Validation, has_fast_bfloat16

OPTIMISERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "adamw": torch.optim.AdamW,
    # Keras's constants.
    "rmsprop": partial(torch.optim.RMSprop, alpha=0.9, eps=1e-7),
}
SCHEDULES: dict[str, Callable[[float], float]] = {
    "one_cycle": lambda done: min(10 * done, (1 + math.cos(math.pi * done)) / 2),
    "constant": lambda done: 1.0,
}
# The figure of the validation curves that picks the weights, and whether more is better.
CRITERIA = {"ap": ("fit_val_ap", 1), "loss": ("fit_val_loss", -1)}


@dataclass(frozen=True)
class Plan:
    steps: int
    validations: int
    optimiser: str
    learning_rate: float
    weight_decay: float
    schedule: str
    select_by: str
    mixed_precision: bool
    workers: int


class Learner(SteppedModule):
    def __init__(
        self,
        network: WaveformNetwork,
        batches: Batches,
        validation: Validation | None,
        plan: Plan,
        context: FitContext,
    ) -> None:
        super().__init__(plan.steps, plan.validations, context)
        self.network, self.batches, self.validation, self.plan = network, batches, validation, plan
        self._best: dict[str, Any] = {"merit": -math.inf, "weights": None}

    def configure_optimizers(self) -> Any:
        plan = self.plan
        optimiser = OPTIMISERS[plan.optimiser](
            self.parameters(), lr=plan.learning_rate, weight_decay=plan.weight_decay
        )
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: SCHEDULES[plan.schedule]((step + 0.5) / plan.steps)
        )
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]

    def train_dataloader(self) -> DataLoader[Any]:
        self.batches.rank = self.global_rank
        steps = Subset(self.batches, self.epoch_steps)
        return DataLoader(steps, batch_size=None, num_workers=self.plan.workers)

    def loss(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        waveforms, labels = batch
        features = self.network.features(waveforms)
        in_bfloat16 = self.plan.mixed_precision and has_fast_bfloat16(self.device)
        with torch.autocast(self.device.type, torch.bfloat16, in_bfloat16):
            logits = self.network.layers(features)
        return nn.functional.binary_cross_entropy_with_logits(logits[:, 0].float(), labels)

    def validate(self) -> dict[str, float]:
        if not self.validation:
            return {}
        figures = self.figures_of(self.network.layers, self.validation)
        name, sign = CRITERIA[self.plan.select_by]
        if sign * figures[name] >= self._best["merit"]:
            weights = {k: v.cpu().clone() for k, v in self.network.state_dict().items()}
            self._best = {"merit": sign * figures[name], "weights": weights}
        return figures

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["best"] = self._best

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._best = checkpoint["best"]

    def teardown(self, stage: str) -> None:
        # Not in on_train_end, which a run that resumes after its last step never reaches.
        if self._best["weights"]:
            self.network.load_state_dict(self._best["weights"])
