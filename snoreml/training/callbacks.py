"""The Lightning callback that shows a training's progress and sends its curves to the run."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import torch
from lightning import Callback, Trainer
from torch import Tensor
from tqdm import tqdm

log = logging.getLogger(__name__)

CURVE_POINTS = 100


class Progress(Callback):
    """A bar on a terminal, and otherwise a line of log for each validation.

    Args:
        log_metrics: Takes the figures that the module logs, each with `fit_` before its name.
    """

    def __init__(self, log_metrics: Callable[[Mapping[str, float], int], None]) -> None:
        self._log_metrics, self._log_level = log_metrics, log.getEffectiveLevel()
        self._losses: list[Tensor] = []

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        if not log.hasHandlers():  # as in a spawned process
            log.addHandler(logging.StreamHandler())
            log.setLevel(self._log_level)
        self._bar = tqdm(
            desc="Training",
            total=module.steps,
            initial=trainer.global_step,
            unit="step",
            leave=False,
            disable=None if trainer.is_global_zero else True,
        )

    def on_train_batch_end(self, trainer: Trainer, module: Any, outputs: Any, *_: Any) -> None:
        self._bar.update(trainer.global_step - self._bar.n)
        self._losses.append(outputs["loss"])
        if trainer.global_step % max(1, module.steps // CURVE_POINTS) == 0:
            loss = float(trainer.strategy.reduce(torch.stack(self._losses).mean()))
            self._losses.clear()
            if trainer.is_global_zero:
                self._log_metrics({"fit_train_loss": loss}, trainer.global_step)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        logged = trainer.callback_metrics.items()
        figures = {f"fit_{name}": float(value) for name, value in logged if name != "train_loss"}
        note = ""
        if "fit_val_ap" in figures:
            note = f"validation loss {figures['fit_val_loss']:.3f}, AP {figures['fit_val_ap']:.3f}"
        if "fit_val_bedroom_recall" in figures:
            note += f", bedroom recall {figures['fit_val_bedroom_recall']:.1%}"
        self._bar.set_postfix_str(note)
        if trainer.is_global_zero and figures:
            self._log_metrics(figures, trainer.global_step)
        if trainer.is_global_zero and self._bar.disable:
            log.info("Step %d of %d  %s", trainer.global_step, module.steps, note)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self._bar.close()
        if trainer.is_global_zero and trainer.global_step < module.steps:
            log.info("Stopped early, at step %d of %d.", trainer.global_step, module.steps)
