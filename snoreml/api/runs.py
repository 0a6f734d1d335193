"""Training from Python, and what can then be done with a run."""

import logging
import os
import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from omegaconf import DictConfig

from snoreml.api import arguments
from snoreml.api.arguments import Data, command_of, data_keys, library_call
from snoreml.api.config import Command
from snoreml.api.config_errors import explained_config_errors
from snoreml.common.environment import prepare_environment
from snoreml.models.detector import Detector, read_checkpoint
from snoreml.tracking.origin import recorded_command
from snoreml.tracking.references import ResolvedRun, resolve_run
from snoreml.tracking.store import store

if TYPE_CHECKING:
    from lightning import Callback
    from torch import nn

log = logging.getLogger(__name__)

StrPath = str | os.PathLike[str]
Paths = StrPath | Sequence[StrPath]


@contextmanager
def _as_verb(verb: str) -> Iterator[None]:
    """A verb seeds the global generators, and the caller's own draws should not notice."""
    with library_call(), explained_config_errors(verb):
        import torch

        pythons, numpys, torchs = random.getstate(), np.random.get_state(), torch.get_rng_state()
        try:
            yield
        finally:
            random.setstate(pythons)
            np.random.set_state(numpys)
            torch.set_rng_state(torchs)


@contextmanager
def _composed(command: Command) -> Iterator[DictConfig]:
    typed = [*command.overrides, *(f"--config-dir={folder}" for folder in command.config_dirs)]
    with _as_verb(command.verb), recorded_command(command.verb, typed):
        yield command.compose()


class Run:
    """A trained model, as `train`, `open_run` and `finetune` return it."""

    def __init__(self, source: ResolvedRun) -> None:
        self._source = source

    @property
    def id(self) -> str | None:
        """MLflow's id of the run. A bundle has none."""
        return self._source.run_id

    @property
    def name(self) -> str:
        """The run's name, or the bundle's."""
        return self._source.name

    @property
    def metrics(self) -> dict[str, float]:
        """The figures by MLflow's names, such as `test_ap`. A bundle has those of its card."""
        if self.id is None:
            return dict(read_checkpoint(self._source.folder)[1].get("metrics") or {})
        with store() as client:
            return dict(client.get_run(self.id).data.metrics)

    def __repr__(self) -> str:
        return f"Run(name={self.name!r}, id={self.id!r})"

    def detector(self) -> Detector:
        """The model itself: a `Scorer`, which `train` also takes as `model`."""
        return self._source.detector()

    def _command(self, verb: str, keys: Mapping[str, Any], overrides: Sequence[str]) -> Command:
        return command_of(verb, {"run": self._source.reference, **keys}, overrides)

    def evaluate(
        self,
        data: Data = None,
        *,
        split: str | None = None,
        output: StrPath | None = None,
        overrides: Sequence[str] = (),
        **keys: Any,
    ) -> dict[str, float]:
        """Score the model as `snoreml evaluate` does, and return the figures by MLflow's names.

        Args:
            data: As for `train`. By default, the data that the model was trained on.
            split: test, which is the default, or val, train or all.
            output: A folder for the report and its plots. They are logged to MLflow in any case.
            overrides: Further arguments of the command line, such as ["data.seed=1"].
            **keys: Further keys of the verb, such as conditions=True or folds=5.
        """
        keys = {**data_keys(data), "split": split, "output": output, **keys}
        with _composed(self._command("evaluate", keys, overrides)) as config:
            from snoreml.api.evaluation import evaluate_run

            return dict(evaluate_run(config).metrics)

    def export(
        self,
        target: str = "rpi",
        output: StrPath | None = None,
        *,
        overrides: Sequence[str] = (),
        **keys: Any,
    ) -> Path:
        """Write a verified bundle as `snoreml export` does, and return its folder.

        Args:
            target: rpi, android or mcu.
            output: The bundle's folder. By default it is exports/NAME-TARGET.
            overrides: Further arguments of the command line, such as ["target.weights=int8"].
            **keys: Further keys of the verb, such as threshold=0.7 or board="esp32".
        """
        keys = {"target": target, "output": output, **keys}
        with _composed(self._command("export", keys, overrides)) as config:
            from snoreml.api.exporting import export_run

            result = export_run(config, target)
            log.info(result.summary)
            return result.folder

    def finetune(
        self,
        user: str,
        *,
        snore: Paths | None = None,
        other: Paths | None = None,
        corrections: Paths | None = None,
        output: StrPath | None = None,
        overrides: Sequence[str] = (),
        **keys: Any,
    ) -> "Run":
        """Adapt the model to one person and room as `snoreml finetune` does, in a new run.

        Args:
            user: The name of the new run and of its registered model.
            snore: Recordings of the person's snoring, uncut: a file, a folder or a list.
            other: Recordings of the room without snoring.
            corrections: A corrections folder of `snoreml detect` or `snoreml review`.
            output: The folder for its bundle. By default it is exports/USER.
            overrides: Further arguments of the command line.
            **keys: Further keys of the verb, such as steps=100 or method="threshold".
        """
        sounds = {"snore": snore, "other": other, "corrections": corrections}
        keys = {"user": user, **sounds, "output": output, **keys}
        with _composed(self._command("finetune", keys, overrides)) as config:
            from snoreml.api.finetuning import finetune_run

            result = finetune_run(config)
            log.info(result.summary)
            return Run(resolve_run(result.run_id))


def train(
    model: "str | nn.Module | Detector | None" = None,
    data: Data = None,
    *,
    overrides: Sequence[str] = (),
    callbacks: "Sequence[Callback]" = (),
    config_dir: StrPath | None = None,
    **keys: Any,
) -> Run:
    """Train a model as `snoreml train` does: fit it, pick its threshold, test it and log a run.

    Args:
        model: A model's name, such as "snorenet"; a detector; or a network that maps log-mel
            features, [batch, 1, 61, 40], to a logit, [batch, 1]. An object is copied with its
            weights, and never changed. By default, the command line's model.
        data: A dataset's name, such as "public"; a folder with the folders snore/ and other/; or
            a `Manifest`. By default, the public corpora, or generated sound when offline.
        overrides: Further arguments of the command line, such as ["fit.steps=300"].
        callbacks: Lightning callbacks, which run beside ours. They can monitor `val_ap` and
            `val_loss`.
        config_dir: A folder of your own config groups, as `--config-dir`.
        **keys: Further keys of the verb, such as name="mine" or seed=1.
    """
    is_named = isinstance(model, str | None)
    choices = {"model": model if is_named else None, **data_keys(data, config_dir), **keys}
    command = command_of("train", choices, overrides, config_dir)
    with _composed(command) if is_named else _as_verb("train") as config:
        from snoreml.api.training import train_run

        callbacks = tuple(callbacks) if isinstance(callbacks, Sequence) else (callbacks,)
        if config is not None:
            result = train_run(config, command, callbacks=callbacks)
        else:
            config = command.with_overrides(f"model={arguments.defaults_for(model)}").compose()
            detector = arguments.adopt_model(model, config)
            result = train_run(config, callbacks=callbacks, detector=detector)
        if result is None:
            raise SystemExit(0)  # the first machine holds the run, so a further one ends here
        log.info(result.outcome.summary)
        return Run(resolve_run(result.outcome.run_id))


def open_run(run: StrPath = "latest", *, model: "nn.Module | Detector | None" = None) -> Run:
    """Open a run or a bundle.

    Args:
        run: Whatever `run=` takes: a run's name or id, "latest", a shipped model such as
            "pretrained", a bundle's folder, or an MLflow address such as "models:/sam/1".
        model: Only for a model from Python whose structure could not be stored: a new object of
            the same class. It gets the stored weights in a copy.
    """
    prepare_environment()
    source = resolve_run(run)
    description = source.description()
    if model is not None:
        from snoreml.models import user_defined

        arguments.check_model(model)
        if description.model == user_defined.NAME and "design" in description.settings:
            user_defined.supply(description.settings, model)
            source.detector()  # so that the wrong class is refused at once
    return Run(source)
