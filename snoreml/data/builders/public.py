"""The public corpora as one dataset, and the default that falls back on generated sound."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from snoreml.common.errors import UserError
from snoreml.common.paths import corpora_folder, is_offline
from snoreml.data.fetch.corpora import (
    Corpus,
    complete_corpora,
    describe_missing,
    find_file,
    read_index,
    survey,
)
from snoreml.data.fetch.download import is_reachable
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.splits import without_crossing_groups

PUBLIC_CORPORA = ("khan", "esc50", "audioset", "breathing", "backgrounds", "rooms")
HOUSEHOLD_CORPORA = (*PUBLIC_CORPORA, "everyday")

# ESC-50 clips that Freesound holds twice, with the twin in a more held-out split.
TWINS = ("1-14262-A-37", "2-110011-A-5", "3-151080-A-20", "4-144083-B-16")
# `everyday` clips whose sound the audit finds in a more held-out split. cough2 is the exception:
# a test clip whose twin is among ESC-50's training clips, which must stay as they are.
EVERYDAY_TWINS = (
    *(f"cat_{number}" for number in (4, 10, 15, 18, 38, 46, 47, 71, 79, 100)),
    *("dog_22", "dog_23", "angry_2", "resting_2", "chew-wetonly", "cough2"),
)

log = logging.getLogger(__name__)

Events = tuple[tuple[float, float], ...]


def _events_by_stem(corpus: Corpus) -> dict[str, Events]:
    """The optional snore times beside a corpus."""
    events: dict[str, Events] = defaultdict(tuple)
    if path := find_file(corpus.name, "events.tsv"):
        for line, row in enumerate(read_index(path, ("filename", "onset", "offset"), "\t"), 2):
            try:
                span = float(row["onset"]), float(row["offset"])
            except ValueError as error:
                raise UserError(f"{path}, line {line}: {error}. Correct the time.") from error
            if row.get("event_label", "Snoring") == "Snoring":
                events[PurePosixPath(row["filename"]).stem] += (span,)
    return {stem: tuple(sorted(spans)) for stem, spans in events.items()}


def corpus_clips(corpus: Corpus) -> list[Clip]:
    events = _events_by_stem(corpus)
    twins = EVERYDAY_TWINS if corpus.name == "everyday" else TWINS
    return [
        Clip(
            audio=str(file),
            label=row["label"],
            group=row["group"],
            split=row["split"],
            source=corpus.name,
            kind=row["kind"],
            # For evaluation only, so that training is the same without them.
            events=None if row["split"] == "train" else events.get(file.stem),
            origin=row["url"],
            licence=row["licence"],
        )
        for row, file in corpus.present
        if row["label"] != "impulse" and file.stem not in twins
    ]


def _rooms(corpus: Corpus) -> list[Path]:
    return [file for row, file in corpus.present if row["label"] == "impulse"]


def _manifest(name: str, corpora: Sequence[str]) -> Manifest:
    found = complete_corpora(corpora)
    # Two of ESC-50's source recordings lie in both fold 4 and fold 5.
    clips = without_crossing_groups(clip for corpus in found for clip in corpus_clips(corpus))
    rooms = tuple(str(room) for corpus in found for room in _rooms(corpus))
    return Manifest(name, tuple(clips), rooms)


def build_public(corpora: Sequence[str] | None = None) -> Manifest:
    """The public dataset. It never falls back on anything else.

    Args:
        corpora: The names of the corpora to take, in place of PUBLIC_CORPORA.
    """
    named = [corpora] if isinstance(corpora, str) else corpora
    names = list(dict.fromkeys(named or PUBLIC_CORPORA))
    is_whole = set(names) == set(PUBLIC_CORPORA)
    return _manifest("public" if is_whole else f"public({'+'.join(names)})", names)


def build_household() -> Manifest:
    """The public dataset and the `everyday` corpus: three more hours without a snore."""
    return _manifest("household", HOUSEHOLD_CORPORA)


def _why_not_public() -> str | None:
    unusable = [corpus for corpus in map(survey, PUBLIC_CORPORA) if not corpus.is_usable]
    if not unusable:
        return None
    lacking = f"{corpora_folder()} lacks {describe_missing(unusable)}"
    if is_offline():
        return f"{lacking}, and SNOREML_OFFLINE is set"
    by_host = {urlsplit(corpus.next_url).netloc: corpus.next_url for corpus in unusable}
    if any(map(is_reachable, by_host.values())):
        return None
    return f"{lacking}, and there is no connection to {' or '.join(by_host)}"


def build_auto() -> Manifest:
    """`public`, or `demo` when it is not on disk and none of its hosts answers."""
    if (reason := _why_not_public()) is None:
        return build_public()
    from snoreml.data.builders.demo import build_demo

    log.warning("%s. Taking data=demo, which is GENERATED sound.", reason)
    return build_demo()
