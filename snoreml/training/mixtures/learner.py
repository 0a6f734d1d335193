"""The loss, optimiser and weight averaging of fitting on mixtures."""

import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from torch.utils.data import DataLoader

from snoreml.common.checks import check_number
from snoreml.models.neural import WaveformNetwork
from snoreml.training.context import FitContext
from snoreml.training.mixtures.muon import Muon
from snoreml.training.mixtures.sampler import Sampler
from snoreml.training.stepped import SteppedModule, Validation, has_fast_bfloat16

WARM_UP_SHARE = 0.03
AVERAGE_EVERY_STEPS = 10
REFRESH_EVERY_STEPS = 50


@dataclass(frozen=True)
class Plan:
    """conf/fit/mixtures.yaml explains the fields."""

    steps: int
    validations: int
    batch_size: int
    learning_rate: float
    weight_decay: float
    dropout: float
    distillation: float
    average_share: float

    def __post_init__(self) -> None:
        for name, lowest in (("steps", 1), ("validations", 1), ("batch_size", 2)):
            check_number(f"fit.{name}", getattr(self, name), lowest, whole=True)
        for name in ("learning_rate", "weight_decay", "distillation"):
            check_number(f"fit.{name}", getattr(self, name), 0)
        for name in ("dropout", "average_share"):
            check_number(f"fit.{name}", getattr(self, name), 0, 1)


class MixtureLearner(SteppedModule):
    def __init__(
        self,
        network: WaveformNetwork,
        sampler: Sampler,
        validation: Validation | None,
        plan: Plan,
        context: FitContext,
    ) -> None:
        super().__init__(plan.steps, plan.validations, context)
        self.network, self.sampler, self.validation, self.plan = network, sampler, validation, plan
        layers = network.layers
        self._head_start, width = next(
            (index, layer.in_features)
            for index, layer in enumerate(layers)
            if isinstance(layer, nn.Linear)
        )
        axes = sampler.bank.teacher.shape[1] if plan.distillation else 0
        # Only training has this second head, so the teacher costs the device nothing.
        self.imitator = nn.Linear(width, axes) if axes else None
        decay = max(0.0, 1 - AVERAGE_EVERY_STEPS / max(1, plan.average_share * plan.steps))
        self.average = AveragedModel(
            layers, multi_avg_fn=get_ema_multi_avg_fn(decay), use_buffers=True
        ).requires_grad_(False)
        self._blind_to_level()

    @torch.no_grad()
    def _blind_to_level(self) -> None:
        """A gain adds a constant to every log-mel value, which kernels that sum to zero ignore."""
        first = self.network.layers[0]
        if isinstance(first, nn.Conv2d) and self.network.features.dct is None:
            first.weight -= first.weight.mean((1, 2, 3), keepdim=True)

    def train_dataloader(self) -> DataLoader[Any]:
        # Batches depend on the newest scores, so each step draws its own.
        steps: Any = self.epoch_steps
        self.sampler.refresh()
        return DataLoader(steps, batch_size=None)

    def loss(self, step: int) -> Tensor:
        if step % REFRESH_EVERY_STEPS == 0:
            self.sampler.refresh()
        self.sampler.generator.manual_seed(torch.initial_seed() + 1)
        batch, bank = self.sampler.draw(self.plan.batch_size), self.sampler.bank
        features = self.network.features.from_mel_power(batch.mel_power.to(self.device))
        with torch.autocast(self.device.type, torch.bfloat16, has_fast_bfloat16(self.device)):
            embedding = self.network.layers[: self._head_start](features).float()
        dropped = nn.functional.dropout(embedding, self.plan.dropout)
        logit = self.network.layers[self._head_start :](dropped)[:, 0]
        self.sampler.remember(batch.moment, logit.detach().sigmoid().cpu())
        loss = binary_cross_entropy_with_logits(logit, bank.target[batch.moment].to(self.device))
        if self.imitator is not None:
            opinion = bank.teacher[batch.moment].to(self.device)
            imitation = mse_loss(self.imitator(embedding), opinion)
            loss = loss + self.plan.distillation * imitation
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        super().on_train_batch_end()
        self._blind_to_level()
        if self.global_step % AVERAGE_EVERY_STEPS == 0 or self.global_step == self.steps:
            self.average.update_parameters(self.network.layers)

    def validate(self) -> dict[str, float]:
        return self.figures_of(self.average.module, self.validation) if self.validation else {}

    def configure_optimizers(self) -> Any:
        learnt = [parameter for parameter in self.parameters() if parameter.requires_grad]
        optimiser = Muon(learnt, self.plan.learning_rate, self.plan.weight_decay)

        def rate_factor(step: int) -> float:
            progress = (step + 1) / self.steps
            return min(progress / WARM_UP_SHARE, 0.51 + 0.49 * math.cos(math.pi * progress))

        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, rate_factor)
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["last_score"] = self.sampler.last_score

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.sampler.last_score = checkpoint["last_score"].cpu()
