"""Put the listener together from its settings, and run it until it is told to quit."""

import csv
import io
import itertools
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from snoreml.common.files import write_text
from snoreml.common.wording import spreadsheet_text
from snoreml.runtime.description import Scorer
from snoreml.runtime.events import Event
from snoreml.runtime.listener import sources
from snoreml.runtime.listener.access import Access
from snoreml.runtime.listener.control import Listener, say
from snoreml.runtime.listener.log import check_writable
from snoreml.runtime.listener.microphone import find_microphone, microphone_blocks
from snoreml.runtime.listener.server import serving
from snoreml.runtime.listener.settings import Settings

_QUITTING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


@contextmanager
def _quitting_on_signals(listener: Listener) -> Iterator[None]:
    """The first signal ends the night in good order. A second one has its usual effect."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, n) for n in _QUITTING_SIGNALS if is_main and hasattr(signal, n)]
    earlier = {number: signal.getsignal(number) for number in numbers}

    def quit(number: int, _frame: object) -> None:
        listener.is_quitting = True
        signal.signal(number, earlier[number])

    for number, handler in earlier.items():
        if handler != signal.SIG_IGN:  # as under nohup
            signal.signal(number, quit)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _open_source(listener: Listener, sample_rate: int) -> sources.Source:
    settings = listener.settings
    if settings.input is None:
        # Somebody is there to read the error. At boot it is better to wait for the device.
        if settings.begin == "now":
            say(f"Microphone: {find_microphone(settings.device_name)['name']}")
        return microphone_blocks(
            settings.device_name, settings.rate, sample_rate, lambda: listener.is_wanted
        )
    if settings.input == "-":
        blocks = sources.piped_blocks(settings.rate or sample_rate, settings.channels, sample_rate)
    else:
        blocks = sources.file_blocks(Path(settings.input).expanduser(), sample_rate)
        blocks = itertools.chain([next(blocks)], blocks)  # a bad file starts no log
    if settings.realtime:
        blocks = sources.at_playing_speed(blocks, sample_rate)
    return sources.without_blocking(blocks)


def _write_events(path: Path, snores: list[tuple[str, Event]]) -> None:
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(["file", "start_s", "end_s", "score"])
    for name, snore in snores:
        figures = f"{snore.start_s:.6f}", f"{snore.end_s:.6f}", f"{snore.score:.9g}"
        rows.writerow([spreadsheet_text(name), *figures])
    write_text(path, text.getvalue().encode("utf-8", "backslashreplace").decode())


def listen(scorer: Scorer, model: str, settings: Settings) -> None:
    if settings.threshold is not None:
        scorer.description = replace(scorer.description, threshold=settings.threshold)
    token = settings.token or os.environ.get("SNOREML_TOKEN")
    access = Access(settings.host, token) if settings.has_page else None
    listener = Listener(scorer, model, settings)
    with ExitStack() as stack:
        stack.enter_context(_quitting_on_signals(listener))
        source = _open_source(listener, scorer.description.sample_rate)
        stack.enter_context(closing(source))
        stack.enter_context(listener.gadget)
        for folder in (settings.nights_folder, settings.record_folder, settings.output):
            if folder:
                check_writable(folder)
        if access:
            say(f"Page: {stack.enter_context(serving(listener, access))}")
        if settings.record_folder:
            say(f"Sounds are recorded to {settings.record_folder}.")
        if settings.is_live:
            say("Ctrl-C quits.")
        listener.run(source)
    if settings.output:
        _write_events(settings.output / "events.csv", listener.snores)
        say(f"Wrote {settings.output / 'events.csv'}.")
