"""The one table that every builder yields."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.files import read_versioned_json, write_json
from snoreml.runtime.description import LABELS

FORMAT_VERSION = 1
SPLITS = ("train", "val", "test")


@dataclass(frozen=True)
class Clip:
    audio: str
    label: str
    # The person or source recording. A group lies in one split.
    group: str
    split: str
    # The corpus or builder, and the kind of sound, for results by source and by kind.
    source: str
    kind: str = ""
    start_s: float = 0.0
    end_s: float | None = None
    # Snore times in seconds from start_s; None where only the whole clip is labelled.
    events: tuple[tuple[float, float], ...] | None = None
    origin: str = ""
    licence: str = "not stated"
    weight: float = 1.0
    generated: bool = False
    # An .npy of motion features (see Scorer.score) from the audio file's first sample.
    motion: str | None = None

    def __post_init__(self) -> None:
        if self.label not in LABELS:
            raise unknown_choice(f"label of {self.audio}:", self.label, LABELS)
        if self.split not in SPLITS:
            raise unknown_choice(f"split of {self.audio}:", self.split, SPLITS)

    @property
    def is_snore(self) -> bool:
        return self.label == "snore"


@dataclass(frozen=True)
class Manifest:
    name: str
    clips: tuple[Clip, ...]
    # Room impulse responses that training may use.
    rooms: tuple[str, ...] = ()

    @property
    def generated(self) -> bool:
        return any(clip.generated for clip in self.clips)

    def split(self, name: str) -> list[Clip]:
        return [clip for clip in self.clips if clip.split == name]

    def save(self, path: Path) -> None:
        write_json(path, {"format_version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def load(cls, path: Path) -> "Manifest":
        content = read_versioned_json(path, FORMAT_VERSION)
        try:
            clips = tuple(_with_tuples(Clip(**row)) for row in content["clips"])
            return cls(content["name"], clips, tuple(content["rooms"]))
        except (KeyError, TypeError, ValueError) as error:
            raise UserError(f"{path}: not a dataset manifest ({error}). Build it again.") from error


def _with_tuples(clip: Clip) -> Clip:
    if clip.events is None:
        return clip
    return replace(clip, events=tuple((start_s, end_s) for start_s, end_s in clip.events))
