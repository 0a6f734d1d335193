"""The page's fine-tuning: asked for by a request, and done by the main thread."""

import logging
import queue
import tempfile
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError
from snoreml.night.review.decisions import Decisions

log = logging.getLogger(__name__)

FEWEST_DECISIONS = 3
# From a user's name and a corrections folder to `summary`, in Markdown, and `next`, a command.
Finetune = Callable[[str, Path], Mapping[str, str]]


class Finetuning:
    """One at a time.

    Args:
        decisions: What to learn from.
        finetune: Does the work. It is passed in, since reviewing needs no training stack.
    """

    def __init__(self, decisions: Decisions, finetune: Finetune) -> None:
        self._decisions, self._finetune = decisions, finetune
        self._asked: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self.status: dict[str, Any] = {"state": "idle"}

    def ask(self, user: str) -> None:
        count = sum(bool(find.verdict) for finds in self._decisions.finds() for find in finds)
        if count < FEWEST_DECISIONS:
            raise UserError(f"Fine-tuning needs {FEWEST_DECISIONS} decisions, and has {count}.")
        with self._lock:
            if self.status["state"] != "running":
                self.status = {"state": "running"}
                self._asked.put(user)

    def work(self, wait_s: float) -> None:
        """Do the fine-tuning that has been asked for, if one is within `wait_s`."""
        try:
            user = self._asked.get(timeout=wait_s)
        except queue.Empty:
            return
        try:
            with tempfile.TemporaryDirectory() as scratch:
                count = self._decisions.write_alone(Path(scratch))
                outcome = self._finetune(user, Path(scratch))
            self.status = {"state": "done", "decisions": count, **outcome}
        except Exception as error:  # the page stays open, whatever went wrong
            log.error("Fine-tuning failed: %s", error, exc_info=not isinstance(error, UserError))
            self.status = {"state": "failed", "error": str(error)}
