"""The listener proper: it runs sessions as the page asks, and tells the page how things stand."""

import contextlib
import sys
import threading
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError
from snoreml.common.files import read_versioned_json, write_json
from snoreml.common.wording import duration_text
from snoreml.runtime.description import Scorer
from snoreml.runtime.events import Event
from snoreml.runtime.listener.clock import SessionClock
from snoreml.runtime.listener.gadget import Gadget, checked_address
from snoreml.runtime.listener.log import LogWriter
from snoreml.runtime.listener.session import Session
from snoreml.runtime.listener.settings import Settings
from snoreml.runtime.listener.sources import Lost, Source
from snoreml.runtime.recording import findings_text

CHOICES_FILE = "listener.json"
CHOICES_VERSION = 1


def say(text: str, *, is_warning: bool = False) -> None:
    """A closed terminal, or output to a full disk, must not end the night."""
    with contextlib.suppress(OSError, UnicodeError):
        if is_warning:
            print(f"warning: {text}", file=sys.stderr, flush=True)
        else:
            print(text, flush=True)


class Listener:
    """`run` has one thread to itself. Other threads only ask, and read."""

    def __init__(self, scorer: Scorer, model: str, settings: Settings) -> None:
        self.settings = settings
        self.is_quitting = False
        # Kept only for `output`, under the name of their recording or log.
        self.snores: list[tuple[str, Event]] = []
        self._scorer, self._model = scorer, model
        self._session: Session | None = None
        self._warned: list[str] = []
        self._choosing = threading.Lock()
        self._choices = self._read_choices() if settings.has_page else {}
        was_listening = settings.begin == "resume" and self._choices.get("listening", True)
        self.is_wanted = bool(settings.begin == "now" or was_listening)
        address = settings.gadget_address and checked_address(settings.gadget_address)
        self.gadget = Gadget(settings.service_uuid, settings.characteristic_uuid, say)
        self.gadget.address = address or self._choices.get("gadget_address")

    def choose_listening(self, is_wanted: bool) -> None:
        self.is_wanted = is_wanted
        self._remember(listening=is_wanted)

    def choose_gadget(self, address: str) -> None:
        self.gadget.address = checked_address(address) if address.strip() else None
        self._remember(gadget_address=self.gadget.address)

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = {
            "state": "starting" if self.is_wanted else "stopped",
            "model": self._model,
            "recording": self.settings.record_folder is not None,
            "gadget": {"address": self.gadget.address, "link": self.gadget.link},
            "problems": self._warned,
        }
        if session := self._session:
            state = "deaf" if session.is_deaf else "snoring" if session.is_snoring else "quiet"
            status["state"] = state if self.is_wanted else "stopping"
            status["session"] = {
                "started": f"{session.clock.time_at(0):%H:%M}",
                "listened": duration_text(session.totals.listened_s),
                "snoring": duration_text(session.totals.snoring_s),
                "snore_sound": duration_text(session.totals.snore_sound_s),
                "snores": session.totals.snores,
                "level_db": round(session.level_db),
            }
        return status

    def run(self, source: Source) -> None:
        ending = "failed"
        try:
            for block in source:
                if self.is_quitting:
                    break
                if self._session and not self.is_wanted:
                    self._end("stopped")
                elif self._session and self._session.clock.is_past_noon:
                    self._end("noon")
                if self.is_wanted:
                    session = self._session = self._session or self._begin()
                    if isinstance(block, Lost):
                        session.lose(block.reason)
                    else:
                        session.hear(block)
                    if isinstance(block, Lost) or len(block):
                        self.gadget.show(session.is_snoring)
                    self._warn(session.problems)
            ending = "stopped" if self.is_quitting else "input ended"
        finally:
            self._end(ending, is_last=True)

    def _begin(self) -> Session:
        settings = self.settings
        source = {None: "microphone", "-": "standard input"}.get(settings.input, settings.input)
        clock = SessionClock(settings.start_time)
        log = LogWriter(settings.nights_folder, clock, self._model, str(source))
        say(f"Listening to {source}. The log is {log.path}.")
        return Session(self._scorer, clock, log, say, settings.record_folder)

    def _end(self, reason: str, is_last: bool = False) -> None:
        self.gadget.show(False)
        if not (session := self._session):
            return
        session.close(reason)
        self._session, totals = None, session.totals
        measures = totals.snore_sound_s, totals.snoring_s, totals.listened_s
        say(f"Finished: {findings_text(totals.snores, *measures)}.")
        if self.settings.output:
            is_file = self.settings.input not in (None, "-")
            name = Path(str(self.settings.input) if is_file else session.log.path).name
            self.snores += [(name, event) for event in session.snores]
        if session.log.problem and is_last:
            raise UserError(session.log.rescue())
        self._warn([session.log.rescue()] if session.log.problem else [])

    def _warn(self, problems: list[str]) -> None:
        for problem in problems:
            if problem not in self._warned:
                say(problem, is_warning=True)
        self._warned = problems

    def _read_choices(self) -> dict[str, Any]:
        path = self.settings.nights_folder / CHOICES_FILE
        try:
            return read_versioned_json(path, CHOICES_VERSION) if path.exists() else {}
        except UserError as error:
            say(f"{error} The page's earlier choices are forgotten.", is_warning=True)
            return {}

    def _remember(self, **choices: Any) -> None:
        with self._choosing:
            self._choices |= {**choices, "format_version": CHOICES_VERSION}
            try:
                write_json(self.settings.nights_folder / CHOICES_FILE, self._choices)
            except OSError as error:
                say(f"{error.filename}: {error.strerror}. Free some space.", is_warning=True)
