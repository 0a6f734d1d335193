"""The page, and the small JSON interface behind it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from snoreml.common.errors import UserError
from snoreml.common.wording import duration_text
from snoreml.runtime.listener.access import Access
from snoreml.runtime.listener.control import Listener
from snoreml.runtime.listener.nights import (
    Night,
    nights_csv,
    parse_date,
    read_nights,
    week_up_to,
)
from snoreml.runtime.listener.pages import ASSETS, PageHandler, PageServer
from snoreml.runtime.listener.pages import LONGEST_BODY as LONGEST_BODY
from snoreml.runtime.listener.replay import recording_of
from snoreml.runtime.timeline import timeline


def _row(night: Night) -> dict[str, Any]:
    return {
        "date": night.evening.isoformat(),
        "started": f"{night.sessions[0].started:%H:%M}",
        "listened": duration_text(night.listened_s),
        "snoring": duration_text(night.snoring_s),
        "share": f"{night.share:.1%}",
        "snore_sound": duration_text(night.snore_sound_s),
        "snore_sound_share": f"{night.snore_sound_share:.1%}",
    }


def _past(folder: Path, date: str | None) -> dict[str, Any]:
    nights, problems = read_nights(folder)
    week = week_up_to(nights, parse_date(date) if date else None)
    return {
        "nights": [_row(night) for night in reversed(nights)],
        "week": [{"date": str(day), "snoring_s": night and night.snoring_s} for day, night in week],
        "problems": problems,
    }


def _timeline(folder: Path, date: str) -> dict[str, Any]:
    evening = parse_date(date)
    for night in read_nights(folder)[0]:
        if night.evening == evening:
            return {"date": evening.isoformat(), "html": timeline(recording_of(night))}
    raise UserError(f"No night of {evening} is logged. /api/nights lists them.")


class _Handler(PageHandler):
    open_assets: ClassVar = {
        **PageHandler.open_assets,
        **{f"/{name}": ASSETS / name for name in ("page.js", "timeline.css")},
    }

    def answer(self, path: str, query: dict[str, str]) -> None:
        listener: Listener = self.server.subject
        folder = listener.settings.nights_folder
        match self.command, path:
            case "GET", "/":
                self.send_asset(ASSETS / "page.html")
            case "GET", "/api/status":
                self.send_json(listener.status())
            case "GET", "/api/nights":
                self.send_json(_past(folder, query.get("date")))
            case "GET", "/api/timeline":
                self.send_json(_timeline(folder, query.get("date", "")))
            case "GET", "/nights.csv":
                self.send(nights_csv(read_nights(folder)[0]).encode(), "text/csv")
            case "POST", "/api/start" | "/api/stop":
                self.read_json()
                listener.choose_listening(path == "/api/start")
                self.send_json(listener.status())
            case "POST", "/api/gadget":
                address = self.read_json().get("address")
                if not isinstance(address, str):
                    raise UserError('Send {"address": "…"}, with an empty one for no gadget.')
                listener.choose_gadget(address)
                self.send_json(listener.status())
            case _:
                super().answer(path, query)


@contextmanager
def serving(listener: Listener, access: Access) -> Iterator[str]:
    """Serve the page from other threads, and yield its address."""
    host, port = listener.settings.host.strip("[]"), listener.settings.port
    try:
        server = PageServer(_Handler, listener, access, host, port)
    except (OSError, TypeError) as error:
        raise UserError(
            f"Cannot serve the page at {host}, port {port} ({error}). If another listener is "
            "running, stop it; or give another host= or port=, or page=false."
        ) from error
    with server.running() as address:
        yield address
