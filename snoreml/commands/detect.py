"""`snoreml detect`: find the snores in a recording or a folder of them."""

import os
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from omegaconf import DictConfig, ListConfig

from snoreml.common.clock import parse_zone
from snoreml.common.errors import DataWarning, UserError, unknown_choice
from snoreml.common.wording import count_text
from snoreml.night import corrections, event_files
from snoreml.night.diary import NotAddedError, add_to_history
from snoreml.night.inputs import MotionFiles, find_recordings
from snoreml.night.joining import NightFile, night_name, plan_nights, starting_at
from snoreml.night.results import Results, detect_nights, write_results
from snoreml.runtime.description import Description
from snoreml.runtime.listener.log import check_writable
from snoreml.runtime.recording import Recording, findings_text
from snoreml.tracking.references import resolve_run

MOST_DEFAULT_THREADS = 4
LISTED_RECORDINGS = 20
ALIGNMENT_KEYS = (
    "start",
    "offset_s",
    "rate_hz",
    "columns",
    "timezone",
    "sensor_timezone",
    "encoding",
    "sensor_times",
    "sensor_time_column",
    "sensor_date_column",
    "sensor_time_unit",
    "sensor_section",
)
PROGRESS_FORMAT = "{l_bar}{bar}| {n:.0f}/{total:.0f} s of audio [{elapsed}<{remaining}]"
_SWITCH = {"true": True, "false": False}


def _whole_number(config: DictConfig, key: str, least: int) -> int:
    value = config[key]
    if type(value) is not int or value < least:
        raise UserError(f"{key} is {value!r}. Give a whole number, {least} or more.")
    return value


def _switch(config: DictConfig, key: str, default: str = "false") -> bool | None:
    """None for `auto`. The command line passes some keys on as text."""
    choices = dict.fromkeys([*_SWITCH, default])
    if (given := str(config.get(key, default)).lower()) not in choices:
        raise unknown_choice(key, config[key], choices)
    return _SWITCH.get(given)


def _formats(config: DictConfig) -> list[str]:
    given = config.get("formats") or []
    names = given if isinstance(given, ListConfig | list) else str(given).split(",")
    formats = [str(name).strip().lower().removesuffix("+") for name in names]
    if unknown := [name for name in formats if name not in event_files.FORMATS]:
        raise unknown_choice("format", unknown[0], event_files.FORMATS)
    return formats


def _threads(config: DictConfig) -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if config.threads is None:
        return min(cores, MOST_DEFAULT_THREADS)
    return min(cores, _whole_number(config, "threads", 1))


def _motion(config: DictConfig, description: Description) -> MotionFiles | None:
    model = description.model
    if config.motion is None:
        if description.uses_motion:
            message = f"{model} was trained with a motion sensor, and has none here."
            warnings.warn(f"{message} Add motion=FILE.", DataWarning, stacklevel=1)
        return None
    if not os.path.exists(config.motion):
        raise UserError(f"{config.motion}: no such file or folder. Check motion=.")
    if not description.uses_motion:
        warnings.warn(f"{model} takes no motion, so motion= is unused.", DataWarning, stacklevel=1)
        return None
    return MotionFiles(Path(config.motion), {k: config[k] for k in ALIGNMENT_KEYS if k in config})


def _nights(config: DictConfig) -> list[list[NightFile]]:
    recordings = find_recordings(Path(config.input), Path(config.output), _channel(config))
    zone = parse_zone(config.timezone)
    nights = plan_nights(recordings, _switch(config, "join", "auto"), zone)
    if config.start is None:
        return nights
    if len(nights) > 1:
        message = (
            f"start= is taken for each of the {len(nights)} recordings in {config.input}. "
            "If they are the parts of one night, add join=true."
        )
        warnings.warn(message, DataWarning, stacklevel=1)
    return [starting_at(files, str(config.start), zone) for files in nights]


def _channel(config: DictConfig) -> str | None:
    return None if config.get("channel") is None else str(config.channel)


def _history_folder(config: DictConfig, nights: list[list[NightFile]]) -> Path | None:
    if not _switch(config, "history"):
        return None
    if not any(files[0].start and files[0].start.is_dated for files in nights):
        raise UserError(
            f"{night_name(nights[0])}: the history needs the date and time at which it began. "
            "Add start=2026-03-14T23:05, or put them in the file's name."
        )
    folder = Path(str(config.nights_folder))
    check_writable(folder)
    return folder


def _describe(night: Recording) -> str:
    name = night.name.encode(errors="replace").decode()
    facts = [f"one night in {len(night.files):,} files"] * (len(night.files) > 1)
    facts += [f"from {night.start}"] * bool(night.start)
    facts += [f"channel {night.channel}"] * bool(night.channel)
    findings = findings_text(len(night.snores), night.snoring_s, night.periods_s, night.heard_s)
    return f"{name} ({', '.join(facts)}): {findings}" if facts else f"{name}: {findings}"


def _print_findings(nights: list[Recording]) -> None:
    for night in nights[:LISTED_RECORDINGS]:
        print(f"  {_describe(night)}")
    if len(nights) > LISTED_RECORDINGS:
        snores = count_text(sum(len(night.snores) for night in nights), "snore")
        more = count_text(len(nights) - LISTED_RECORDINGS, "more recording")
        print(f"  … and {more}; {snores} in all")


def _add_to_history(folder: Path, nights: list[Recording], model: str) -> None:
    for night in nights:
        try:
            replaces = add_to_history(folder, night, model)
        except NotAddedError as error:
            warnings.warn(str(error), DataWarning, stacklevel=1)
        else:
            done = "Replaced" if replaces else "Added"
            print(f"{done} the night from {night.start} in the history in {folder}.")


def _write_extras(
    config: DictConfig, results: Results, formats: list[str], description: Description
) -> None:
    if formats:
        folder = Path(config.output) / event_files.FOLDER_NAME
        event_files.write_event_files(folder, results.nights, formats, description.sample_rate)
        print(f"Wrote the events for {', '.join(formats)} to {folder}.")
    if _switch(config, "corrections"):
        folder = Path(config.output) / corrections.FOLDER_NAME
        found = [file for detection in results.detections for file in detection.for_corrections()]
        corrections.write_corrections(folder, found, description)
        print(f"Wrote labels and clips to {folder}. Its README.md says how to correct them.")


@contextmanager
def _progress(total_s: float) -> Iterator[Callable[[float], None]]:
    if not sys.stderr.isatty():
        yield lambda seconds: None
        return
    from tqdm import tqdm

    with tqdm(total=total_s or 1, desc="Detecting", bar_format=PROGRESS_FORMAT, leave=False) as bar:

        def advance(seconds: float) -> None:
            bar.total = max(bar.total, bar.n + seconds)  # a header's length is only an estimate
            bar.update(seconds)

        yield advance


def _checked_output(config: DictConfig) -> Path:
    for key in ("input", "output", "run"):
        if not isinstance(config[key], str) or not config[key]:
            raise UserError(f"{key} is {config[key]!r}. Give one name or path.")
    output = Path(config.output)
    if output.exists() and not output.is_dir():
        raise UserError(f"{output}: a file, not a folder. Give output= a folder.")
    if _switch(config, "corrections"):
        corrections.check_unused(output / corrections.FOLDER_NAME)
    return output


def run(config: DictConfig) -> None:
    output, clips = _checked_output(config), _whole_number(config, "clips", 0)
    formats, nights = _formats(config), _nights(config)
    history_folder = _history_folder(config, nights)
    source = resolve_run(config.run)
    scorer = source.scorer(_threads(config))
    if config.threshold is not None:
        scorer.description = replace(scorer.description, threshold=config.threshold)
    description = scorer.description
    print(f"Detecting with {source}: {description.model}, threshold {description.threshold:.3g}.")
    if source.generated:
        print("This model was trained on GENERATED data, and may not find real snores.")

    files = [file for night in nights for file in night]
    with _progress(sum(file.duration_s for file in files)) as advance:
        results = detect_nights(
            scorer,
            nights,
            output,
            motion=_motion(config, description),
            channel=_channel(config),
            threads=_threads(config),
            with_candidates=bool(_switch(config, "corrections")),
            skip_unreadable=os.path.isdir(config.input),
            on_progress=advance,
        )
    write_results(
        output, results, description, source.name, source.reference, source.generated, clips
    )
    _print_findings(results.nights)
    print(f"Wrote scores.csv, events.csv, summary.json and report.html to {output}.")
    _write_extras(config, results, formats, description)
    if history_folder:
        _add_to_history(history_folder, results.nights, source.name)
    if results.nights:
        print(f"To hear and correct the finds: snoreml review {shlex.quote(str(output))}")
    if unreadable := results.unreadable:
        reasons = "".join(f"\n  {reason}" for reason in unreadable.values())
        raise UserError(f"{len(unreadable)} of {len(files)} files could not be read:{reasons}")
