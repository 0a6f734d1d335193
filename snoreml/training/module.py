"""The Lightning module that trains every network. An epoch is the steps between two validations."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss
from torch.optim.swa_utils import AveragedModel
from torch.utils.data import DataLoader, Subset

from snoreml.common.errors import UserError
from snoreml.evaluation.metrics import average_precision
from snoreml.models.neural import BATCH_WINDOWS, WaveformNetwork, dense_layers, inputs_of
from snoreml.training.initial_weights import level_blind_kernels
from snoreml.training.optimisers import OPTIMISERS, SCHEDULES
from snoreml.training.samplers.sampler import Batch, BatchSampler
from snoreml.training.settings import FitSettings
from snoreml.training.validation import Validation

AVERAGE_EVERY_STEPS = 10
REFRESH_EVERY_STEPS = 50
# The figure that each `select_by` looks at, and whether more of it is better.
CRITERIA = {"ap": ("val_ap", 1), "loss": ("val_loss", -1), "bedroom": ("val_bedroom_recall", 1)}


def has_fast_bfloat16(device: torch.device) -> bool:
    """Whether `device` has instructions for bfloat16."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


def _seed_device(device: torch.device, seed: int) -> None:
    """torch.manual_seed queues a call for each unused kind of device, which takes 4 ms."""
    (torch.default_generator.manual_seed if device.type == "cpu" else torch.manual_seed)(seed)


def _moved_average(decay: float, average: Tensor, newest: Tensor, _: Any) -> Tensor:
    """torch's own is a closure, which cannot be sent to another training process."""
    return average.lerp(newest, 1 - decay) if average.is_floating_point() else newest


class DetectorModule(LightningModule):
    """Logs `train_loss`, `val_loss`, `val_accuracy` and `val_ap`, for callbacks to monitor.

    Args:
        network: Trained in place. It ends with the weights that `settings.select_by` picks.
        sampler: Gives each step's batch.
        validation: Waveforms or features, and their labels. None keeps the last weights.
        settings: The keys under `fit`.
        more_figures: Gives further validation figures of a network, by name.
    """

    def __init__(
        self,
        network: WaveformNetwork,
        sampler: BatchSampler,
        validation: Validation | None,
        settings: FitSettings,
        more_figures: Callable[[WaveformNetwork], dict[str, float]] | None = None,
    ) -> None:
        super().__init__()
        self.network, self.sampler, self.validation = network, sampler, validation
        self.settings, self._more_figures = settings, more_figures
        self.steps = settings.steps
        self.steps_per_epoch = math.ceil(settings.steps / settings.validations)
        # Only training has this second head, so the teachers cost the device nothing.
        self.projection_head = None
        if (layer := self._embedding_layer()) and sampler.teacher_axes and settings.distillation:
            self.projection_head = nn.Linear(layer.in_features, sampler.teacher_axes)
        self.average = None
        if settings.average_share is not None:
            decay = max(0.0, 1 - AVERAGE_EVERY_STEPS / max(1, settings.average_share * self.steps))
            self.average = AveragedModel(
                network.layers, avg_fn=partial(_moved_average, decay), use_buffers=True
            ).requires_grad_(False)
        self._is_level_blind = settings.level_blind and level_blind_kernels(network) is not None
        self._best: dict[str, Any] = {"merit": -math.inf, "weights": None}
        self._logits: list[Tensor] = []

    def _embedding_layer(self) -> nn.Linear | None:
        dense = dense_layers(self.network.layers)
        index = min(max(self.settings.embedding_layer, -len(dense)), len(dense) - 1)
        return dense[index] if dense else None

    def _kept_network(self) -> WaveformNetwork:
        """The network as it would be saved now."""
        layers = self.average.module if self.average else self.network.layers
        return WaveformNetwork(self.network.features, layers)

    def _gathered(self, value: Any) -> list[Any]:
        """Each process's value, by rank."""
        values = [value] * self.trainer.world_size
        if len(values) > 1:
            torch.distributed.all_gather_object(values, value)
        return values

    def _features(self, inputs: Tensor) -> Tensor:
        return inputs if inputs.ndim == 4 else self.network.features.of_any(inputs)

    def configure_optimizers(self) -> Any:
        settings = self.settings
        learnt = [parameter for parameter in self.parameters() if parameter.requires_grad]
        optimiser = OPTIMISERS[settings.optimiser](
            learnt, settings.learning_rate, weight_decay=settings.weight_decay
        )
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: SCHEDULES[settings.schedule]((step + 0.5) / self.steps)
        )
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]

    def train_dataloader(self) -> DataLoader[Any]:
        self.sampler.rank = self.global_rank
        first = self.current_epoch * self.steps_per_epoch
        steps = Subset(self.sampler, range(first, min(first + self.steps_per_epoch, self.steps)))
        # Draws that follow the newest scores cannot be made ahead.
        workers = self.settings.workers if self.sampler.last_score is None else 0
        return DataLoader(steps, batch_size=None, num_workers=workers)

    def on_train_start(self) -> None:
        if len(set(self._gathered(self.global_step))) > 1:
            raise UserError(
                "The machines hold different checkpoints. "
                "Run from a folder that they share, or add resume=false on all of them."
            )

    def on_train_epoch_start(self) -> None:
        self.sampler.refresh()

    def training_step(self, batch: Batch, index: int) -> Tensor:
        batch, settings, layer = Batch(*batch), self.settings, self._embedding_layer()
        # Seeded by the step, so that a resumed run ends with the weights of an unbroken one.
        key = np.random.SeedSequence([self.sampler.seed, self.global_rank, self.global_step])
        _seed_device(self.device, int(key.generate_state(1)[0]))
        features = self._features(batch.inputs)
        in_bfloat16 = settings.mixed_precision and has_fast_bfloat16(self.device)
        watching: Any = inputs_of(layer, settings.dropout) if layer else nullcontext([])
        with watching as embeddings, torch.autocast(self.device.type, torch.bfloat16, in_bfloat16):
            logits = self.network.layers(features).float().flatten()
        loss = binary_cross_entropy_with_logits(logits, batch.target)
        if self.projection_head and batch.embedding is not None:
            projected = self.projection_head(embeddings[-1].float())
            loss = loss + settings.distillation * mse_loss(projected, batch.embedding)
        if not loss.isfinite():
            raise UserError("Training diverged. Lower fit.learning_rate.")
        if batch.frame is not None:
            self.sampler.remember(batch.frame.cpu(), logits.detach().sigmoid().cpu())
        self.log("train_loss", loss, batch_size=len(logits))
        return loss

    @torch.no_grad()
    def on_train_batch_end(self, *_: Any) -> None:
        step = self.global_step
        if self._is_level_blind:
            kernels: Any = level_blind_kernels(self.network, tolerance=math.inf)
            kernels -= kernels.mean((1, 2, 3), keepdim=True)
        is_due = step % AVERAGE_EVERY_STEPS == 0 or step % self.steps_per_epoch == 0
        if self.average and (is_due or step == self.steps):
            self.average.update_parameters(self.network.layers)
        if step % REFRESH_EVERY_STEPS == 0:
            self.sampler.refresh()

    def val_dataloader(self) -> Any:
        """This process's part, in as many batches as every other process has."""
        if not self.validation:
            return []
        inputs, processes = self.validation[0], self.trainer.world_size
        count = max(1, len(inputs) // (BATCH_WINDOWS * processes))
        batches: Any = inputs.tensor_split(processes)[self.global_rank].tensor_split(count)
        return DataLoader(batches, batch_size=None)

    def on_validation_epoch_start(self) -> None:
        self._logits.clear()
        for buffer in self._kept_network().buffers() if self.trainer.world_size > 1 else ():
            torch.distributed.broadcast(buffer, 0)

    def validation_step(self, inputs: Tensor, index: int) -> None:
        self._logits.append(self._kept_network().layers(self._features(inputs)).flatten().cpu())

    def on_validation_epoch_end(self) -> None:
        if not self.validation:
            return
        # AP is no mean, so the processes' scores are gathered, not their APs.
        logits, labels = torch.cat(self._gathered(torch.cat(self._logits))), self.validation[1]
        network, labels = self._kept_network(), labels[: len(logits)]
        figures = {
            "val_loss": binary_cross_entropy_with_logits(logits, labels).item(),
            "val_accuracy": ((logits >= 0) == labels).float().mean().item(),
            "val_ap": average_precision(labels.numpy(), logits.numpy()),
            **(self._more_figures(network) if self._more_figures else {}),
        }
        self.log_dict(figures)
        name, sign = CRITERIA.get(self.settings.select_by, ("", 0))
        if (
            name
            and not self.trainer.sanity_checking
            and sign * figures[name] >= self._best["merit"]
        ):
            weights = {key: value.cpu().clone() for key, value in network.state_dict().items()}
            self._best = {"merit": sign * figures[name], "weights": weights}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["best"], checkpoint["stopped"] = self._best, self.trainer.should_stop
        checkpoint["last_scores"] = self._gathered(self.sampler.last_score)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._best = checkpoint.get("best", self._best)
        self.trainer.should_stop = checkpoint.get("stopped", False)
        # The first release kept one process's scores, and had another name for the second head.
        kept = checkpoint.get("last_scores", [checkpoint.get("last_score")])
        if (last_score := kept[self.global_rank % len(kept)]) is not None:
            self.sampler.last_score = last_score.cpu()
        weights = checkpoint["state_dict"]
        for key in [key for key in weights if key.startswith("imitator.")]:
            weights[key.replace("imitator", "projection_head")] = weights.pop(key)

    def teardown(self, stage: str) -> None:
        # Not in on_train_end, which a run that resumes after its last step never reaches.
        if self._best["weights"]:
            self.network.load_state_dict(self._best["weights"])
        elif self.average and self.average.n_averaged:
            self.network.layers.load_state_dict(self.average.module.state_dict())
