"""The review page, and the small JSON interface behind it."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from snoreml.common.errors import UserError
from snoreml.night.review.decisions import Decisions
from snoreml.night.review.finds import Find
from snoreml.night.review.finetuning import Finetuning
from snoreml.night.review.results import ScoredFile
from snoreml.night.review.sound import BANDS, Player, as_wav, spectrogram
from snoreml.runtime.description import LABELS
from snoreml.runtime.listener.access import Access
from snoreml.runtime.listener.pages import PageHandler, PageServer

ASSETS = Path(__file__).parent / "assets"
LONGEST_MOMENT_S = 30.0
# On the timeline, a longer gap between two files is drawn this long.
LONGEST_GAP_S = 3600.0


@dataclass(frozen=True)
class _Review:
    decisions: Decisions
    finetuning: Finetuning
    player: Player
    user: str


def _laid_out(files: list[ScoredFile]) -> Iterator[dict[str, Any]]:
    """Each file with its place on the timeline, and its start in seconds after midnight."""
    offset_s, ended_s = 0.0, math.inf
    for file in files:
        start, clock_s = file.start, None
        if start:
            offset_s += min(max(start.timestamp() - ended_s, 0), LONGEST_GAP_S)
            clock_s = 3600 * start.hour + 60 * start.minute + start.second
        yield {
            "name": file.name,
            "duration_s": file.duration_s,
            "offset_s": offset_s,
            "clock_s": clock_s,
        }
        offset_s += file.duration_s
        ended_s = start.timestamp() + file.duration_s if start else math.inf


def _rows(finds: list[Find]) -> list[dict[str, Any]]:
    return [vars(find) for find in finds]


def _night(review: _Review) -> dict[str, Any]:
    results = review.decisions.results
    files = zip(_laid_out(results.files), review.decisions.finds(), strict=True)
    return {
        "name": results.files[0].name if len(results.files) == 1 else results.folder.resolve().name,
        "model": results.description.model,
        "threshold": results.description.threshold,
        "saved_in": str(review.decisions.folder),
        "user": review.user,
        "bands": BANDS,
        "undoable": review.decisions.undoable(),
        "finetuning": review.finetuning.status,
        "files": [file | {"finds": _rows(finds)} for file, finds in files],
    }


class _Handler(PageHandler):
    open_assets: ClassVar = {
        **PageHandler.open_assets,
        **{f"/{file.name}": file for file in ASSETS.iterdir() if file.suffix in (".css", ".js")},
    }

    def answer(self, path: str, query: dict[str, str]) -> None:
        review: _Review = self.server.subject
        match self.command, path:
            case "GET", "/":
                self.send_asset(ASSETS / "review.html")
            case "GET", "/api/night":
                self.send_json(_night(review))
            case "GET", "/api/audio":
                self._send_wav(as_wav(review.player.moment(*self._span(query, LONGEST_MOMENT_S))))
            case "GET", "/api/spectrogram":
                audio = review.player.moment(*self._span(query, LONGEST_MOMENT_S))
                self.send(spectrogram(audio), "application/octet-stream")
            case "POST", "/api/decide":
                asked = self.read_json()
                if asked.get("verdict") not in LABELS:
                    raise UserError('Send a "verdict" of "snore" or "other".')
                span = self._span(asked, math.inf)
                review.decisions.decide(*span, asked["verdict"])
                self._send_change(*span)
            case "POST", "/api/undo":
                self.read_json()
                self._send_change(*review.decisions.undo())
            case "POST", "/api/finetune":
                review.finetuning.ask(str(self.read_json().get("user") or review.user))
                self.send_json(review.finetuning.status)
            case "GET", "/api/finetune":
                self.send_json(review.finetuning.status)
            case _:
                super().answer(path, query)

    def _span(self, asked: Mapping[str, Any], longest_s: float) -> tuple[int, float, float]:
        """A request names a recording by its number in the night, and never by a path."""
        files = self.server.subject.decisions.results.files
        try:
            index, start_s, end_s = (
                int(asked["file"]),
                float(asked["start_s"]),
                float(asked["end_s"]),
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            raise UserError('Send "file", "start_s" and "end_s" as numbers.') from None
        if not 0 <= index < len(files):
            raise UserError(f"This night has the files 0 to {len(files) - 1}.")
        if not 0 <= start_s <= end_s <= min(start_s + longest_s, files[index].duration_s + 0.1):
            raise UserError(f"{start_s:g} s to {end_s:g} s is too long, or not in the recording.")
        return index, start_s, end_s

    def _send_change(self, index: int, start_s: float, end_s: float) -> None:
        """All the finds that now touch a stretch, since a mark stands in for those under it."""
        decisions = self.server.subject.decisions
        near = [f for f in decisions.finds(index)[0] if f.start_s <= end_s and f.end_s >= start_s]
        span = {"file": index, "start_s": start_s, "end_s": end_s}
        self.send_json(span | {"finds": _rows(near), "undoable": decisions.undoable()})

    def _send_wav(self, content: bytes) -> None:
        """Safari plays nothing from a server that cannot send a range of bytes."""
        asked = re.fullmatch(r"bytes=(\d{1,9})-(\d{0,9})", self.headers.get("Range", ""))
        first, last = (int(asked[1]), int(asked[2] or len(content))) if asked else (0, -1)
        headers, last = {"Accept-Ranges": "bytes"}, min(last, len(content) - 1)
        if first > last:
            self.send(content, "audio/wav", 200, headers)
        else:
            headers["Content-Range"] = f"bytes {first}-{last}/{len(content)}"
            self.send(content[first : last + 1], "audio/wav", 206, headers)


@contextmanager
def serving(
    decisions: Decisions, finetuning: Finetuning, access: Access, host: str, port: int, user: str
) -> Iterator[str]:
    """Serve the page from other threads, and yield its address.

    Args:
        decisions: The night, and what has been decided of it.
        finetuning: What the page's button asks.
        access: Who may use the page.
        host: The address to listen on.
        port: 0 takes any free one.
        user: The name that the page suggests for the fine-tuned model.
    """
    with closing(Player(decisions.results.files)) as player:
        try:
            server = PageServer(
                _Handler, _Review(decisions, finetuning, player, user), access, host, port
            )
        except (OSError, TypeError) as error:
            raise UserError(
                f"Cannot serve the page at {host}, port {port} ({error}). If another review is "
                "running, stop it; or give another host= or port=."
            ) from error
        with server.running() as address:
            yield address
