"""Lightning's Trainer, made quiet and resumable."""

import ctypes
import io
import logging
import math
import os
import pickle
import platform
import signal
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import torch
from hydra.utils import instantiate
from lightning import LightningModule, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch.multiprocessing.spawn import ProcessException

from snoreml.common.errors import DataWarning, UserError
from snoreml.common.files import atomic_file
from snoreml.training.callbacks import Progress
from snoreml.training.context import FitContext
from snoreml.training.module import DetectorModule

log = logging.getLogger(__name__)

CHECKPOINT_NAME = "resume"
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
KEPT_BYTES = 1 << 28

# On import, because distributed workers start by importing this module.
for _library in ("lightning", "lightning.pytorch", "lightning.fabric"):
    logging.getLogger(_library).setLevel(logging.ERROR)
warnings.filterwarnings("ignore", module=r"lightning\.")


class _AtomicCheckpoints(TorchCheckpointIO):
    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        # Through memory, because torch hides a full disk behind an error of its own.
        torch.save(checkpoint, content := io.BytesIO())
        with atomic_file(Path(path)) as scratch:
            scratch.write_bytes(content.getbuffer())


class _OneMachineDDP(DDPStrategy):
    """Meets through a file and talks on loopback. Lightning's own listens on every interface."""

    def __init__(self, meeting_file: Path) -> None:
        super().__init__(start_method="spawn")
        self.meeting_file = meeting_file

    def setup_distributed(self) -> None:
        for name in ("GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"):
            os.environ.setdefault(name, "lo0" if sys.platform == "darwin" else "lo")
        self.set_world_ranks()
        torch.distributed.init_process_group(
            self._get_process_group_backend(),
            self.meeting_file.as_uri(),
            rank=self.global_rank,
            world_size=self.world_size,
        )
        super().setup_distributed()


def _keep_freed_memory() -> None:
    """glibc returns large blocks to the system at once, and each step then faults them back in."""
    if platform.libc_ver()[0] == "glibc":
        for setting in (M_TRIM_THRESHOLD, M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(setting, KEPT_BYTES)


def _usable(checkpoint: Path) -> Path | None:
    if not checkpoint.exists():
        return None
    try:
        torch.load(checkpoint, "cpu", weights_only=True)
    except (RuntimeError, EOFError, OSError, ValueError, KeyError, pickle.UnpicklingError):
        message = f"{checkpoint}: damaged, so training starts from the beginning."
        warnings.warn(message, DataWarning, stacklevel=1)
        checkpoint.unlink()
        return None
    return checkpoint


class _ResumeCheckpoint(ModelCheckpoint):
    """A class of its own, so that Lightning keeps its state apart from a user's checkpoints."""


def _usable_accelerator(arguments: dict[str, Any]) -> dict[str, Any]:
    """`auto` takes any NVIDIA card, even one too old or too new for this torch."""
    if arguments.get("accelerator", "auto") != "auto" or not torch.cuda.is_available():
        return arguments
    try:
        image = torch.ones(1, 1, 3, 3, device="cuda")
        torch.nn.functional.conv2d(image, image).item()
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        log.warning(
            "Training on the CPU, since torch %s cannot use this GPU (%s). "
            "To use it, install a build of torch that suits it.",
            torch.__version__,
            cause,
        )
        return {**arguments, "accelerator": "cpu"}
    return arguments


def _build_trainer(context: FitContext, scratch: Path, arguments: dict[str, Any]) -> Trainer:
    own = instantiate(dict(context.trainer), _convert_="all") if context.trainer else {}
    users = own.pop("callbacks", None) or []
    callbacks = [*arguments.pop("callbacks", ()), *context.callbacks]
    callbacks += users if isinstance(users, list) else [users]
    arguments = _usable_accelerator({**arguments, **own})
    if arguments.get("strategy") == "ddp_spawn" and arguments.get("num_nodes", 1) == 1:
        arguments["strategy"] = _OneMachineDDP(scratch / "meeting")
    checkpoints = _ResumeCheckpoint(
        context.work_folder,
        CHECKPOINT_NAME,
        save_on_train_epoch_end=True,
        enable_version_counter=False,
    )
    fixed = {
        "callbacks": [*callbacks, checkpoints],
        "plugins": [_AtomicCheckpoints()],
        "default_root_dir": context.work_folder,
        "logger": False,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "use_distributed_sampler": False,
        "num_sanity_val_steps": 0,
    }
    try:
        return Trainer(**{**fixed, **arguments})
    except (MisconfigurationException, TypeError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise UserError(f"trainer: {cause}. Correct the trainer's keys.") from error


def run_trainer(module: LightningModule, context: FitContext, **arguments: Any) -> None:
    """Fit, from the work folder's checkpoint if there is one. Each epoch's end saves another.

    Args:
        module: What to fit.
        context: The work folder, and the user's trainer keys and callbacks.
        **arguments: Of Lightning's Trainer. The user's keys go before them.
    """
    _keep_freed_memory()
    torch.backends.cudnn.deterministic = True
    checkpoint = _usable(context.work_folder / f"{CHECKPOINT_NAME}.ckpt")
    on_interrupt = signal.getsignal(signal.SIGINT)
    with tempfile.TemporaryDirectory() as scratch:
        trainer = _build_trainer(context, Path(scratch), arguments)
        try:
            trainer.fit(module, ckpt_path=checkpoint, weights_only=True)
        except SystemExit as error:
            # Lightning turns a signal into an exit, and leaves Ctrl-C switched off.
            if isinstance(error, SIGTERMException) or trainer.interrupted:
                signal.signal(signal.SIGINT, on_interrupt)
                raise KeyboardInterrupt from None
            raise
        except ProcessException as error:
            cause = str(error).strip().rpartition("\n")[2].rpartition("UserError: ")[2]
            raise UserError(f"A training process stopped: {cause}") from error


def fit_module(module: DetectorModule, context: FitContext) -> None:
    """Take all of a module's steps, unless a callback stops it sooner.

    Args:
        module: What to fit.
        context: The work folder, where the curves go, and the user's trainer keys and callbacks.
    """
    run_trainer(
        module,
        context,
        max_epochs=math.ceil(module.steps / module.steps_per_epoch),
        reload_dataloaders_every_n_epochs=1,
        limit_val_batches=None if module.validation else 0,
        callbacks=[Progress(context.log_metrics)],
    )
