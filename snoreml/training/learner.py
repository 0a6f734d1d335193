"""The Lightning module of window classifiers. An epoch is the steps between two validations."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.utils.data import DataLoader, Subset
from tqdm import tqdm

from snoreml.evaluation.metrics import average_precision
from snoreml.models.neural import BATCH_WINDOWS, WaveformNetwork
from snoreml.runtime.errors import UserError
from snoreml.training.augment import Batches

OPTIMISERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "adamw": torch.optim.AdamW,
    # Keras's constants.
    "rmsprop": lambda *given, **named: torch.optim.RMSprop(*given, alpha=0.9, eps=1e-7, **named),
}
SCHEDULES: dict[str, Callable[[float], float]] = {
    "one_cycle": lambda done: min(10 * done, (1 + math.cos(math.pi * done)) / 2),
    "constant": lambda done: 1.0,
}
# The figure of the validation curves that picks the weights, and whether more is better.
CRITERIA = {"ap": ("fit_val_ap", 1), "loss": ("fit_val_loss", -1)}
CURVE_POINTS = 100


@dataclass(frozen=True)
class Plan:
    steps: int
    steps_per_epoch: int
    optimiser: str
    learning_rate: float
    weight_decay: float
    schedule: str
    select_by: str
    mixed_precision: bool
    workers: int


def _has_fast_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


class Learner(LightningModule):
    def __init__(
        self,
        network: WaveformNetwork,
        batches: Batches,
        validation: tuple[Tensor, Tensor] | None,
        plan: Plan,
        log_metrics: Callable[[Mapping[str, float], int], None],
    ) -> None:
        """`validation` holds features and labels."""
        super().__init__()
        self.network, self.batches, self.validation = network, batches, validation
        self.plan, self.log_metrics = plan, log_metrics
        self._best: dict[str, Any] = {"merit": -math.inf, "weights": None}
        self._losses: list[Tensor] = []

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
        end = min(self.global_step + self.plan.steps_per_epoch, self.plan.steps)
        steps = Subset(self.batches, range(self.global_step, end))
        return DataLoader(steps, batch_size=None, num_workers=self.plan.workers)

    def _gathered(self, value: Any) -> list[Any]:
        """Each process's value, by rank."""
        values = [value] * self.trainer.world_size
        if len(values) > 1:
            torch.distributed.all_gather_object(values, value)
        return values

    def on_train_start(self) -> None:
        if len(set(self._gathered(self.global_step))) > 1:
            raise UserError(
                "The machines hold different checkpoints. "
                "Run from a folder that they share, or add resume=false on all of them."
            )
        self._in_bfloat16 = self.plan.mixed_precision and _has_fast_bfloat16(self.device)
        self._progress = tqdm(
            desc="Training",
            total=self.plan.steps,
            initial=self.global_step,
            unit="step",
            leave=False,
            disable=None if self.trainer.is_global_zero else True,
        )

    def training_step(self, batch: tuple[Tensor, Tensor], index: int) -> Tensor:
        # Dropout is seeded by the step too, so that a resumed run ends with the same weights.
        key = np.random.SeedSequence([self.batches.seed, self.global_rank, self.global_step])
        torch.manual_seed(int(key.generate_state(1)[0]))
        waveforms, labels = batch
        features = self.network.features(waveforms)
        with torch.autocast(self.device.type, torch.bfloat16, self._in_bfloat16):
            logits = self.network.layers(features)
        loss = nn.functional.binary_cross_entropy_with_logits(logits[:, 0].float(), labels)
        self._losses.append(loss.detach())
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        self._progress.update()
        if self.global_step % max(1, self.plan.steps // CURVE_POINTS) == 0:
            loss = float(np.mean(self._gathered(torch.stack(self._losses).mean().item())))
            self._losses.clear()
            if not math.isfinite(loss):
                raise UserError("Training diverged. Lower fit.learning_rate.")
            if self.trainer.is_global_zero:
                self.log_metrics({"fit_train_loss": loss}, self.global_step)

    @torch.no_grad()
    def _validate(self, features: Tensor, labels: Tensor) -> dict[str, float]:
        """Each process scores a part. AP is no mean, so the scores are gathered, not the APs."""
        part = features.tensor_split(self.trainer.world_size)[self.global_rank]
        for buffer in self.network.layers.buffers() if self.trainer.world_size > 1 else ():
            torch.distributed.broadcast(buffer, 0)
        self.network.eval()
        own = [self.network.layers(x.to(self.device)).cpu() for x in part.split(BATCH_WINDOWS)]
        self.network.train()
        logits = torch.cat(self._gathered(torch.cat(own)))[:, 0]
        return {
            "fit_val_loss": nn.functional.binary_cross_entropy_with_logits(logits, labels).item(),
            "fit_val_accuracy": ((logits >= 0) == labels).float().mean().item(),
            "fit_val_ap": average_precision(labels.numpy(), logits.numpy()),
        }

    def on_train_epoch_end(self) -> None:
        note = ""
        if self.validation:
            figures = self._validate(*self.validation)
            name, sign = CRITERIA[self.plan.select_by]
            if sign * figures[name] >= self._best["merit"]:
                weights = {k: v.cpu().clone() for k, v in self.network.state_dict().items()}
                self._best = {"merit": sign * figures[name], "weights": weights}
            note = f"validation loss {figures['fit_val_loss']:.3f}, AP {figures['fit_val_ap']:.3f}"
            if self.trainer.is_global_zero:
                self.log_metrics(figures, self.global_step)
        self._progress.set_postfix_str(note)
        if self.trainer.is_global_zero and self._progress.disable:
            print(f"Step {self.global_step} of {self.plan.steps}  {note}", file=sys.stderr)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["best"] = self._best

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._best = checkpoint["best"]

    def on_train_end(self) -> None:
        self._progress.close()

    def teardown(self, stage: str) -> None:
        # Not in on_train_end, which a run that resumes after its last step never reaches.
        if self._best["weights"]:
            self.network.load_state_dict(self._best["weights"])
