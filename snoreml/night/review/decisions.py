"""A person's decisions, kept in the corrections folder of the results.

The label tracks and the clips say what each find is, exactly as `finetune` reads them. review.json
adds only the order of the decisions and what each replaced, for undoing them. It also tells a
`snore` that a person confirmed from one that the model wrote.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from snoreml.common.errors import UserError
from snoreml.common.files import read_versioned_json, write_json, write_text
from snoreml.night import corrections
from snoreml.night.review.finds import Find, finds_of, score_of
from snoreml.night.review.results import StoredResults
from snoreml.night.review.tracks import SAME_TIME_S, Mark, read_track, set_word
from snoreml.runtime.description import LABELS

FORMAT_VERSION = 1
HISTORY_FILE = "review.json"


@dataclass(frozen=True)
class _Step:
    track: str
    start_s: float
    end_s: float
    # The mark's word before this decision, if there was a mark.
    earlier_word: str | None
    # A clip that had been sorted by hand, and the folder that it was in.
    clip: str | None = None
    clip_folder: str | None = None


class Decisions:
    """Reads the folder afresh for each call, so that it may be edited by hand meanwhile.

    Args:
        results: The night.
        meaning_of: Says "snore" or "other" for a label's word, and anything else where the word
            settles nothing.
    """

    def __init__(self, results: StoredResults, meaning_of: Callable[[str], str | None]) -> None:
        self.results, self._meaning_of = results, meaning_of
        self.folder = results.folder / corrections.FOLDER_NAME
        self._finds = [finds_of(file, results.description) for file in results.files]

    @contextmanager
    def _saving(self) -> Iterator[None]:
        try:
            self.folder.mkdir(exist_ok=True)
            with FileLock(self.folder / ".review.lock"):
                yield
        except OSError as error:
            raise UserError(
                f"{error.filename or self.folder}: {error.strerror}, so that was not saved. "
                "Check the folder's permissions and the free space, then try again."
            ) from error

    def _sources(self) -> dict[str, Any]:
        if (self.folder / corrections.SOURCES_FILE).exists():
            return corrections.read_sources(self.folder)
        return corrections.new_sources()

    def _tracks(self, sources: dict[str, Any]) -> list[str]:
        """Each file's track. One that `sources` lacks, or whose recording has moved, is put in."""
        by_path = {Path(path).resolve(): track for track, path in sources["tracks"].items()}
        kept = [by_path.get(file.path.resolve()) for file in self.results.files]
        # A new track may take the name of one whose recording is gone, and of no other.
        taken = {
            Path(t).stem.casefold() for path, t in by_path.items() if path.exists() or t in kept
        }
        tracks = []
        for file, track in zip(self.results.files, kept, strict=True):
            tracks.append(track or f"{corrections.track_name(file.name, taken)}.txt")
            corrections.add_track(sources, tracks[-1], file.path, file.channel)
        return tracks

    def _history(self) -> list[_Step]:
        path = self.folder / HISTORY_FILE
        if not path.exists():
            return []
        try:
            return [_Step(**step) for step in read_versioned_json(path, FORMAT_VERSION)["steps"]]
        except (KeyError, TypeError) as error:
            raise UserError(f"{path}: damaged. Delete it; the label tracks stay whole.") from error

    def _keep_history(self, steps: list[_Step]) -> None:
        content = {"format_version": FORMAT_VERSION, "steps": list(map(asdict, steps))}
        write_json(self.folder / HISTORY_FILE, content)

    def _clips(self, sources: dict[str, Any], track: str) -> dict[float, tuple[str, str, str]]:
        """By its find's start: each clip's name, the folder it is in, and the one it was put in."""
        own = {name: clip for name, clip in sources["clips"].items() if clip["track"] == track}
        files = [file for file in self.folder.glob("*/*") if file.name in own] if own else []
        return {
            round(own[f.name]["start_s"], 3): (f.name, f.parent.name, own[f.name]["folder"])
            for f in files
        }

    def _marked(self, index: int, marks: list[Mark], confirmed: set[float]) -> Iterator[Find]:
        """A track's marks. Each stands in for the model's finds that it overlaps."""
        file, description = self.results.files[index], self.results.description
        by_start = {round(find.start_s, 3): find for find in self._finds[index]}
        for mark in marks:
            meaning, start_s = self._meaning_of(mark.word), round(mark.start_s, 3)
            find = by_start.get(start_s)
            if not (find and abs(find.end_s - mark.end_s) < SAME_TIME_S):
                score = score_of(file, description, mark.start_s, mark.end_s)
                kind = "miss" if score < description.threshold else "doubtful"
                find = Find(mark.start_s, mark.end_s, score, "added" if meaning in LABELS else kind)
            is_models = (find.kind, mark.word) == (
                "confident",
                "snore",
            ) and start_s not in confirmed
            yield replace(find, verdict=meaning if meaning in LABELS and not is_models else None)

    def _judged(
        self, index: int, track: str, sources: dict[str, Any], history: list[_Step]
    ) -> list[Find]:
        confirmed = {round(step.start_s, 3) for step in history if step.track == track}
        marked = list(self._marked(index, read_track(self.folder / track), confirmed))
        unmarked = corrections.apart_from(self._finds[index], marked)
        clips, finds = self._clips(sources, track), []
        for number, find in enumerate([*marked, *unmarked]):
            _, now_in, written_to = clips.get(round(find.start_s, 3), (None, None, None))
            # As in `finetune`: moving a clip is a verdict, and so is deleting its mark.
            if now_in != written_to:
                find = replace(find, verdict=now_in if now_in in LABELS else None)
            elif now_in and number >= len(marked) and (self.folder / track).exists():
                find = replace(find, verdict="other")
            finds.append(find)
        return sorted(finds, key=lambda find: find.start_s)

    def finds(self, only: int | None = None) -> list[list[Find]]:
        """The finds of each file, or of the one with this index, with their verdicts."""
        sources, history = self._sources(), self._history()
        tracks = self._tracks(sources)
        indices = range(len(tracks)) if only is None else [only]
        return [self._judged(index, tracks[index], sources, history) for index in indices]

    def undoable(self) -> int:
        return len(self._history())

    def decide(self, index: int, start_s: float, end_s: float, verdict: str) -> None:
        """Save a verdict. It is on the disk when this returns.

        Args:
            index: The file's, in the results.
            start_s: With `end_s`, a find's times, or those of any other stretch.
            end_s: See `start_s`.
            verdict: "snore" or "other".
        """
        with self._saving():
            sources, stored = self._sources(), self._sources()["tracks"]
            track = self._tracks(sources)[index]
            if stored.get(track) != sources["tracks"][track]:
                write_json(self.folder / corrections.SOURCES_FILE, sources)
            marks = read_track(self.folder / track)
            word = next((mark.word for mark in marks if mark.is_at(start_s, end_s)), None)
            no_clip = None, None, None
            clip, now_in, written_to = self._clips(sources, track).get(round(start_s, 3), no_clip)
            sorted_by_hand = (clip, now_in) if now_in != written_to else (None, None)
            # The history first: after a kill between the two, undoing this step changes nothing.
            step = _Step(track, start_s, end_s, word, *sorted_by_hand)
            self._keep_history([*self._history(), step])
            set_word(self.folder / track, start_s, end_s, verdict)
            # A clip that has been moved would overrule the track.
            self._move_clip(step.clip, written_to)

    def _move_clip(self, name: str | None, subfolder: str | None) -> None:
        if name and subfolder:
            (self.folder / Path(subfolder).name).mkdir(exist_ok=True)
            for file in [file for file in self.folder.glob("*/*") if file.name == name]:
                file.replace(self.folder / Path(subfolder).name / name)

    def undo(self) -> tuple[int, float, float]:
        """Take back the last decision, and return its file's index, its start and its end."""
        with self._saving():
            history, tracks = self._history(), self._tracks(self._sources())
            step = next((step for step in reversed(history) if step.track in tracks), None)
            if step is None:
                raise UserError("There is nothing to undo.")
            set_word(self.folder / step.track, step.start_s, step.end_s, step.earlier_word)
            self._move_clip(step.clip, step.clip_folder)
            self._keep_history([other for other in history if other is not step])
        return tracks.index(step.track), step.start_s, step.end_s

    def write_alone(self, folder: Path) -> int:
        """Write corrections that hold the verdicts and none of the model's labels; count them.

        Args:
            folder: An empty folder.
        """
        sources, count = corrections.new_sources(), 0
        for index, (file, finds) in enumerate(zip(self.results.files, self.finds(), strict=True)):
            lines = [
                corrections.track_line(f.start_s, f.end_s, f.verdict) for f in finds if f.verdict
            ]
            if lines:
                track = f"{index:05}.txt"
                write_text(folder / track, "".join(lines))
                corrections.add_track(sources, track, file.path, file.channel)
                count += len(lines)
        write_json(folder / corrections.SOURCES_FILE, sources)
        return count
