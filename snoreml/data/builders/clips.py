"""A dataset from a list of addresses or paths: fetched, trimmed of silence and cut into windows."""

import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from snoreml.common.checks import check_number
from snoreml.common.errors import DataWarning, UserError
from snoreml.common.wording import count_text
from snoreml.data.audit.credits import write_credits
from snoreml.data.builders.clip_list import Entry, read_clip_list
from snoreml.data.cache import BUILD_RATE, load_audio, load_clip
from snoreml.data.fetch.download import fetch_each
from snoreml.data.fetch.links import audio_files, downloads_folder
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.splits import complete_splits
from snoreml.data.weak_labels import Span, active_spans, snore_spans, spans_within

MAX_ENTRIES = 100_000
END_TOLERANCE_S = 0.1


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def _first_of_each(entries: Iterable[Entry], limit: int | None, path: Path) -> list[Entry]:
    taken: list[Entry] = []
    counts: Counter[str] = Counter()
    for entry in entries:
        counts[entry.label] += 1
        if limit is None or counts[entry.label] <= limit:
            taken.append(entry)
        if len(taken) > MAX_ENTRIES:
            raise UserError(f"{path}: over {MAX_ENTRIES:,} rows. Add data.max_per_label=1000.")
    if not taken:
        raise UserError(f"{path}: lists no clips. Add a row with an address or path for each.")
    return taken


def cut_windows(spans: Iterable[Span], duration_s: float, window_s: float) -> Iterator[Span]:
    """Whole windows centred on each span, none overlapping; audio shorter than one is kept."""
    free_s = 0.0
    for start_s, end_s in spans:
        start_s = max(start_s, free_s)
        fitting = int((duration_s - free_s) / window_s + 1e-6)
        if end_s - start_s < window_s / 4 and free_s:
            continue
        if not fitting and not free_s:
            yield 0.0, duration_s
            return
        count = min(fitting, max(1, round((end_s - start_s) / window_s)))
        centred_s = (start_s + end_s - count * window_s) / 2
        first_s = max(free_s, min(centred_s, duration_s - count * window_s))
        for index in range(count):
            free_s = first_s + (index + 1) * window_s
            yield free_s - window_s, free_s


def _cut(whole: Clip, trim_silence: bool, window_s: float | None) -> Iterator[Clip]:
    audio = load_clip(whole, BUILD_RATE)
    duration_s = len(audio) / BUILD_RATE
    snores = snore_spans(whole, audio, BUILD_RATE)
    spans = [(0.0, duration_s)]
    if trim_silence:
        spans = snores if whole.is_snore else active_spans(audio, BUILD_RATE)
    for start_s, end_s in cut_windows(spans, duration_s, window_s) if window_s else spans:
        events = spans_within(snores, start_s, end_s)
        if events or not whole.is_snore:
            yield replace(
                whole,
                start_s=round(whole.start_s + start_s, 6),
                end_s=round(whole.start_s + end_s, 6),
                events=events or None,
            )


def _whole_clip(entry: Entry, origin: str, file: Path, path: Path, licence: str) -> Clip:
    try:
        duration_s = len(load_audio(file, BUILD_RATE)) / BUILD_RATE
    except UserError as error:
        raise UserError(str(error).replace(str(file), origin)) from error
    if entry.start_s >= duration_s:
        raise UserError(f"starts at {entry.start_s:g} s, but {origin} holds {duration_s:.1f} s.")
    if entry.end_s and entry.end_s > duration_s + END_TOLERANCE_S:
        _warn(
            f"{path}, line {entry.line}: ends at {entry.end_s:g} s, but {origin} holds "
            f"{duration_s:.1f} s. Using what there is."
        )
    return Clip(
        audio=str(file),
        label=entry.label,
        group=entry.group or origin,
        split=entry.split or "train",
        source=path.stem,
        kind=entry.label,
        start_s=entry.start_s,
        end_s=entry.end_s,
        origin=origin,
        licence=entry.licence or licence,
    )


def _whole_clips(
    entries: list[Entry], path: Path, licence: str, max_dead_share: float
) -> Iterator[tuple[Entry, Clip]]:
    links: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry in entries:
        links[entry.location, entry.sha256].append(entry)
    allowed = min(len(links) - 1, max(max_dead_share > 0, int(max_dead_share * len(links))))
    dead = 0
    fetching = fetch_each(lambda link: audio_files(*link, path.parent), list(links), "Fetching")
    with closing(fetching) as outcomes:
        for rows, files in zip(links.values(), outcomes, strict=True):
            is_alive = False
            for entry in rows:
                errors = [files] if isinstance(files, UserError) else []
                for origin, file in () if isinstance(files, UserError) else files.items():
                    try:
                        yield entry, _whole_clip(entry, origin, file, path, licence)
                        is_alive = True
                    except UserError as error:
                        errors.append(error)
                for fault in errors:
                    _warn(f"{path}, line {entry.line} was skipped: {fault}")
            if (dead := dead + (not is_alive)) > allowed:
                raise UserError(
                    f"{path}: stopped at {dead} dead of its {count_text(len(links), 'link')}. "
                    f"Mend the lines named above, or raise data.max_dead_share ({max_dead_share})."
                )


def build_clips(
    path: str | Path,
    label: str | None = None,
    labels: Mapping[str, str] | None = None,
    licence: str = "not stated",
    encoding: str | None = None,
    max_per_label: int | None = None,
    max_dead_share: float = 0.25,
    trim_silence: bool = True,
    window_s: float | None = 1.0,
    val_share: float = 0.15,
    test_share: float = 0.15,
    seed: int = 0,
) -> Manifest:
    check_number("data.max_dead_share", max_dead_share, 0, 1)
    if window_s is not None:
        check_number("data.window_s", window_s, 0.1, 3600)
    if max_per_label is not None:
        check_number("data.max_per_label", max_per_label, 1, whole=True)
    path = Path(str(path)).expanduser().absolute()
    entries = _first_of_each(read_clip_list(path, label, labels, encoding), max_per_label, path)
    clips: list[Clip] = []
    stated: dict[str, str] = {}
    for entry, whole in _whole_clips(entries, path, licence, max_dead_share):
        if not (windows := list(_cut(whole, trim_silence, window_s))):
            _warn(f"{path}, line {entry.line} was skipped: nothing stands out in {whole.origin}.")
        if entry.split and stated.setdefault(whole.group, entry.split) != entry.split:
            raise UserError(
                f"{path}, line {entry.line}: '{whole.group}' is in {entry.split} here and in "
                f"{stated[whole.group]} above. Give each person or recording one split."
            )
        clips += windows
    if not clips:
        raise UserError(f"{path}: all its clips are silent. Check the files and their times.")
    clips = [replace(clip, split=stated.get(clip.group, "train")) for clip in clips]
    clips = complete_splits(
        clips, set(stated), val_share=val_share, test_share=test_share, seed=seed
    )
    credits = downloads_folder() / f"{path.stem}-credits.csv"
    write_credits(clips, credits)
    print(f"Origins and licences: {credits}", file=sys.stderr)
    return Manifest(f"clips({path.stem})", tuple(clips))
