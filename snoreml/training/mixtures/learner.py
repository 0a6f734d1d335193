"""The loss, optimiser and weight averaging of fitting on mixtures."""

import math
from dataclasses import dataclass, field
from typing import Any

import lightning
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from snoreml.models.neural import WaveformNetwork
from snoreml.training.mixtures.muon import Muon
from snoreml.training.mixtures.sampler import Mixing, Sampler

HAS_FAST_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()
WARM_UP_SHARE = 0.03
AVERAGE_EVERY_STEPS = 10


@dataclass(frozen=True)
class Recipe:
    steps: int = 2000
    batch_windows: int = 64
    learning_rate: float = 6e-3
    weight_decay: float = 0.05
    # How much it counts to imitate the teacher on its commonest classes.
    distillation: float = 0.0
    # The final weights average this share of the steps.
    average_share: float = 0.1
    dropout: float = 0.1
    level_blind: bool = True
    muon: bool = True
    mixing: Mixing = field(default_factory=Mixing)


class Learner(lightning.LightningModule):
    def __init__(
        self, network: WaveformNetwork, sampler: Sampler, recipe: Recipe, seed: int
    ) -> None:
        super().__init__()
        self.network, self.sampler, self.recipe, self.seed = network, sampler, recipe, seed
        self.network.layers.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._head_start = next(i for i, x in enumerate(network.layers) if isinstance(x, nn.Linear))
        width = network.layers[self._head_start].in_features
        classes = sampler.bank.teacher.shape[1] if recipe.distillation else 0
        self.imitator = nn.Linear(width, classes) if classes else None
        self.average = torch.optim.swa_utils.AveragedModel(
            network.layers,
            multi_avg_fn=torch.optim.swa_utils.get_ema_multi_avg_fn(
                max(0.0, 1 - AVERAGE_EVERY_STEPS / max(1, recipe.average_share * recipe.steps))
            ),
            use_buffers=True,
        ).requires_grad_(False)
        self._blind_to_level()

    @torch.no_grad()
    def _blind_to_level(self) -> None:
        """A gain adds a constant to every log-mel value, which kernels that sum to zero ignore."""
        if self.recipe.level_blind:
            kernels = next(self.network.layers.parameters())
            kernels -= kernels.mean((1, 2, 3), keepdim=True)

    def loss(self, step: int, rank: int = 0) -> Tensor:
        # Seeded by step, so that a resumed fit draws what an unbroken one would.
        step_seed = hash((self.seed, rank, step)) % 2**63
        self.sampler.generator.manual_seed(step_seed)
        torch.manual_seed(step_seed + 1)
        batch, bank = self.sampler.draw(self.recipe.batch_windows), self.sampler.bank
        features = self.network.features.from_mel_power(batch.mel_power.to(self.device))
        with torch.autocast("cpu", enabled=self.device.type == "cpu" and HAS_FAST_BFLOAT16):
            embedding = self.network.layers[: self._head_start](features).float()
        dropped = nn.functional.dropout(embedding, self.recipe.dropout)
        logit = self.network.layers[self._head_start :](dropped)[:, 0].float()
        self.sampler.remember(batch.moment, logit.detach().sigmoid().cpu())
        loss = binary_cross_entropy_with_logits(logit, bank.target[batch.moment].to(self.device))
        if self.imitator is not None:
            opinion = bank.teacher[batch.moment].to(self.device)
            imitation = binary_cross_entropy_with_logits(self.imitator(embedding).float(), opinion)
            loss = loss + self.recipe.distillation * imitation
        return loss

    def after_step(self, step: int) -> None:
        self._blind_to_level()
        if step % AVERAGE_EVERY_STEPS == 0 or step == self.recipe.steps:
            self.average.update_parameters(self.network.layers)

    def adopt_average(self) -> None:
        self.network.layers.load_state_dict(self.average.module.state_dict())
        self.network.layers.to(memory_format=torch.contiguous_format)  # type: ignore[call-overload]

    def configure_optimizers(self) -> Any:
        recipe = self.recipe
        learnt = [parameter for parameter in self.parameters() if parameter.requires_grad]
        groups = [
            {"params": [p for p in learnt if p.ndim > 1], "weight_decay": recipe.weight_decay},
            {"params": [p for p in learnt if p.ndim <= 1], "weight_decay": 0.0},
        ]
        optimiser = torch.optim.AdamW(groups, recipe.learning_rate, betas=(0.9, 0.99), fused=True)
        if recipe.muon:
            optimiser = Muon(learnt, recipe.learning_rate, recipe.weight_decay)

        def rate_factor(step: int) -> float:
            progress = (step + 1) / recipe.steps
            return min(progress / WARM_UP_SHARE, 0.51 + 0.49 * math.cos(math.pi * progress))

        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, rate_factor)
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}
