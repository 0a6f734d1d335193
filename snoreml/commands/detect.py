"""`snoreml detect`: find the snores in a recording or a folder of them."""

import os
import sys
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from omegaconf import DictConfig
from tqdm import tqdm

from snoreml.common.errors import DataWarning, UserError, unknown_choice
from snoreml.common.files import write_json
from snoreml.common.wording import count_text, duration_text
from snoreml.night import corrections
from snoreml.night.detection import Detection, detect_recording, open_tables
from snoreml.night.report import write_report
from snoreml.night.summary import summary
from snoreml.runtime.audio.io import duration_s, find_audio, is_audio
from snoreml.runtime.bundle import MANIFEST_FILE, open_bundle, read_manifest
from snoreml.runtime.description import Floats, Scorer
from snoreml.tracking.references import ResolvedRun, resolve_run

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
)
PROGRESS_FORMAT = "{l_bar}{bar}| {n:.0f}/{total:.0f} s of audio [{elapsed}<{remaining}]"


def _whole_number(config: DictConfig, key: str, least: int) -> int:
    value = config[key]
    if type(value) is not int or value < least:
        raise UserError(f"{key} is {value!r}. Give a whole number, {least} or more.")
    return value


def _threads(config: DictConfig) -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if config.threads is None:
        return min(cores, MOST_DEFAULT_THREADS)
    return min(cores, _whole_number(config, "threads", 1))


def _open_scorer(reference: str, threads: int) -> tuple[ResolvedRun, Scorer, bool]:
    """Also returns whether the model was trained on generated data."""
    if reference not in ("latest", "pretrained") and os.path.isfile(Path(reference, MANIFEST_FILE)):
        read_manifest(Path(reference))  # names what a damaged bundle lacks
    source = resolve_run(reference)
    if source.run_id is None:
        generated = read_manifest(source.folder).get("generated_data")
        return source, open_bundle(source.folder, threads), bool(generated)
    detector = source.detector()
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(threads)
    return source, detector, bool(detector.provenance.get("generated"))


def _recordings(given: Path, output: Path) -> dict[str, Path]:
    """By the names that the results call them. The clips of an earlier run are no recordings."""
    paths = find_audio(given)
    if not given.is_dir():
        return {given.name: given}
    clips = (output / corrections.FOLDER_NAME).resolve()
    if not given.resolve().is_relative_to(clips):
        paths = [path for path in paths if clips not in path.parent.resolve().parents]
    return {path.relative_to(given).as_posix(): path for path in paths}


def _check_motion(config: DictConfig, scorer: Scorer) -> None:
    model = scorer.description.model
    if config.motion is not None and not os.path.exists(config.motion):
        raise UserError(f"{config.motion}: no such file or folder. Check motion=.")
    if config.motion is not None and not scorer.description.uses_motion:
        warnings.warn(f"{model} takes no motion, so motion= is unused.", DataWarning, stacklevel=1)
    elif config.motion is None and scorer.description.uses_motion:
        message = f"{model} was trained with a motion sensor, and has none here. Add motion=FILE."
        warnings.warn(message, DataWarning, stacklevel=1)


def _motion(config: DictConfig, scorer: Scorer, name: str, audio_file: Path) -> Floats | None:
    if config.motion is None or not scorer.description.uses_motion:
        return None
    from snoreml.runtime.motion.alignment import motion_for_audio

    motion_file = Path(config.motion)
    if motion_file.is_dir():
        beside = list((motion_file / name).parent.glob("*"))
        found = [path for path in beside if path.stem == f"{audio_file.stem}.motion"]
        found = found or [p for p in beside if p.stem == audio_file.stem and not is_audio(p)]
        if len(found) != 1:
            raise UserError(
                f"{audio_file}: {motion_file} has {count_text(len(found), 'motion file')} of that "
                f"name. Give it one, such as {Path(name).with_suffix('.motion.csv')}."
            )
        motion_file = found[0]
    return motion_for_audio(motion_file, audio_file, **{key: config[key] for key in ALIGNMENT_KEYS})


def _stated_s(path: Path) -> float:
    with suppress(UserError, OSError):
        return duration_s(path) or 0.0
    return 0.0


def _detect_all(
    config: DictConfig, scorer: Scorer, recordings: dict[str, Path]
) -> tuple[list[Detection], dict[str, str]]:
    detections, unreadable = [], {}
    total_s = sum(map(_stated_s, recordings.values())) or 1.0
    with (
        open_tables(Path(config.output)) as tables,
        tqdm(total=total_s, desc="Detecting", bar_format=PROGRESS_FORMAT, leave=False) as bar,
    ):

        def advance(seconds: float) -> None:
            bar.total = max(bar.total, bar.n + seconds)  # a header's length is only an estimate
            bar.update(seconds)

        for name, path in recordings.items():
            try:
                detection = detect_recording(
                    scorer,
                    path,
                    name,
                    tables,
                    motion=_motion(config, scorer, name, path),
                    with_candidates=config.corrections,
                    on_progress=advance,
                )
                detections.append(detection)
            except UserError as error:
                if not os.path.isdir(config.input):
                    raise
                unreadable[name] = str(error)
    return detections, unreadable


def _print_results(detections: list[Detection]) -> None:
    for detection in detections[:LISTED_RECORDINGS]:
        recording = detection.recording
        print(
            f"  {recording.name.encode(errors='replace').decode()}: "
            f"{count_text(len(recording.snores), 'snore')} in {duration_text(recording.duration_s)}"
            f", {recording.share:.1%} of the time"
        )
    if len(detections) > LISTED_RECORDINGS:
        snores = count_text(sum(len(one.recording.snores) for one in detections), "snore")
        print(f"  … and {len(detections) - LISTED_RECORDINGS:,} more recordings; {snores} in all")


def run(config: DictConfig) -> None:
    for key in ("input", "output", "run"):
        if not isinstance(config[key], str) or not config[key]:
            raise UserError(f"{key} is {config[key]!r}. Give one name or path.")
    # The command line passes this key on as text, since `finetune` takes a path for it.
    if (wanted := str(config.corrections).lower()) not in ("true", "false"):
        raise unknown_choice("corrections", config.corrections, ("true", "false"))
    config.corrections = wanted == "true"
    output, clips = Path(config.output), _whole_number(config, "clips", 0)
    if output.exists() and not output.is_dir():
        raise UserError(f"{output}: a file, not a folder. Give output= a folder.")
    if config.corrections:
        corrections.check_unused(output / corrections.FOLDER_NAME)
    recordings = _recordings(Path(config.input), output)
    source, scorer, generated = _open_scorer(config.run, _threads(config))
    if config.threshold is not None:
        scorer.description = replace(scorer.description, threshold=config.threshold)
    description = scorer.description
    print(f"Detecting with {source}: {description.model}, threshold {description.threshold:.3g}.")
    if generated:
        print("This model was trained on GENERATED data, and may not find real snores.")
    _check_motion(config, scorer)

    detections, unreadable = _detect_all(config, scorer, recordings)
    write_json(output / "summary.json", summary(source.name, description, detections, unreadable))
    model = f"{source.name}, trained on generated data" if generated else source.name
    heard = [detection.recording for detection in detections]
    write_report(output / "report.html", heard, model=model, clips=clips, unreadable=[*unreadable])
    _print_results(detections)
    print(f"Wrote scores.csv, events.csv, summary.json and report.html to {output}.")
    if config.corrections:
        folder = output / corrections.FOLDER_NAME
        found = [(detection.recording, detection.candidates) for detection in detections]
        corrections.write_corrections(folder, found, description)
        print(f"Wrote labels and clips to {folder}. Its README.md says how to correct them.")
    if unreadable:
        reasons = "".join(f"\n  {reason}" for reason in unreadable.values())
        raise UserError(f"{len(unreadable)} of {len(recordings)} files could not be read:{reasons}")
