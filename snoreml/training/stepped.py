"""What all Lightning modules here share. An epoch is the steps between two checkpoints."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn
from tqdm import tqdm

from snoreml.common.errors import UserError
from snoreml.evaluation.metrics import average_precision
from snoreml.models.neural import BATCH_WINDOWS
from snoreml.training.context import FitContext
from snoreml.training.trainer import run_trainer

CURVE_POINTS = 100

# Features and labels.
Validation = tuple[Tensor, Tensor]


def has_fast_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


class SteppedModule(LightningModule):
    """Shows progress and logs curves. A subclass gives `loss`, `validate` and the data loader."""

    def __init__(self, steps: int, epochs: int, context: FitContext) -> None:
        super().__init__()
        self.steps, self.steps_per_epoch = steps, math.ceil(steps / epochs)
        self.seed = context.seed
        self._log_metrics: Callable[[Mapping[str, float], int], None] = context.log_metrics
        self._losses: list[Tensor] = []

    def loss(self, batch: Any) -> Tensor:
        raise NotImplementedError

    def validate(self) -> dict[str, float]:
        raise NotImplementedError

    def fit(self, context: FitContext) -> None:
        epochs = math.ceil(self.steps / self.steps_per_epoch)
        run_trainer(self, context, max_epochs=epochs, reload_dataloaders_every_n_epochs=1)

    @property
    def epoch_steps(self) -> range:
        return range(self.global_step, min(self.global_step + self.steps_per_epoch, self.steps))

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
        self._progress = tqdm(
            desc="Training",
            total=self.steps,
            initial=self.global_step,
            unit="step",
            leave=False,
            disable=None if self.trainer.is_global_zero else True,
        )

    def training_step(self, batch: Any, index: int) -> Tensor:
        # Seeded by the step, so that a resumed run ends with the weights of an unbroken one.
        key = np.random.SeedSequence([self.seed, self.global_rank, self.global_step])
        torch.manual_seed(int(key.generate_state(1)[0]))
        loss = self.loss(batch)
        self._losses.append(loss.detach())
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        self._progress.update()
        if self.global_step % max(1, self.steps // CURVE_POINTS) == 0:
            loss = float(np.mean(self._gathered(torch.stack(self._losses).mean().item())))
            self._losses.clear()
            if not math.isfinite(loss):
                raise UserError("Training diverged. Lower fit.learning_rate.")
            if self.trainer.is_global_zero:
                self._log_metrics({"fit_train_loss": loss}, self.global_step)

    @torch.no_grad()
    def figures_of(self, layers: nn.Module, validation: Validation) -> dict[str, float]:
        """Each process scores a part. AP is no mean, so the scores are gathered, not the APs."""
        features, labels = validation
        part = features.tensor_split(self.trainer.world_size)[self.global_rank]
        for buffer in layers.buffers() if self.trainer.world_size > 1 else ():
            torch.distributed.broadcast(buffer, 0)
        layers.eval()
        own = [layers(batch.to(self.device)).cpu() for batch in part.split(BATCH_WINDOWS)]
        layers.train()
        logits = torch.cat(self._gathered(torch.cat(own)))[:, 0]
        return {
            "fit_val_loss": nn.functional.binary_cross_entropy_with_logits(logits, labels).item(),
            "fit_val_accuracy": ((logits >= 0) == labels).float().mean().item(),
            "fit_val_ap": average_precision(labels.numpy(), logits.numpy()),
        }

    def on_train_epoch_end(self) -> None:
        note = ""
        if figures := self.validate():
            note = f"validation loss {figures['fit_val_loss']:.3f}, AP {figures['fit_val_ap']:.3f}"
            if self.trainer.is_global_zero:
                self._log_metrics(figures, self.global_step)
        self._progress.set_postfix_str(note)
        if self.trainer.is_global_zero and self._progress.disable:
            print(f"Step {self.global_step} of {self.steps}  {note}", file=sys.stderr)

    def on_train_end(self) -> None:
        self._progress.close()
