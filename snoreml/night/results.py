"""Detect the snores of some nights, and write the results' folder."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file, write_json
from snoreml.night.detection import BLOCK_S, Detection, detect_night, open_tables
from snoreml.night.inputs import MotionFiles
from snoreml.night.joining import NightFile
from snoreml.night.reading import NightReader, UnreadableFileError
from snoreml.night.report import write_report
from snoreml.night.summary import summary
from snoreml.runtime.description import Description, Floats, Scorer
from snoreml.runtime.recording import Recording

SUMMARY_FILE, REPORT_FILE = "summary.json", "report.html"
CORRECTED_SCORES_FILE = "corrected_scores.npy"


@dataclass(frozen=True)
class Results:
    detections: list[Detection] = field(default_factory=list)
    # The reason for each file that was skipped.
    unreadable: dict[str, str] = field(default_factory=dict)

    @property
    def nights(self) -> list[Recording]:
        return [detection.recording for detection in self.detections]


def _motions(files: list[NightFile], motion: MotionFiles) -> list[Floats]:
    motions, offset_s = [], 0.0
    for file in files:
        if not math.isnan(stated_s := file.start_s - files[0].start_s):
            offset_s = stated_s
        try:
            motions.append(motion.motion_for(file, files[0], offset_s))
        except UserError as error:
            raise UnreadableFileError(file, error) from error
        offset_s += file.duration_s
    return motions


def detect_nights(
    scorer: Scorer,
    nights: Sequence[list[NightFile]],
    folder: Path,
    *,
    motion: MotionFiles | None = None,
    channel: str | None = None,
    threads: int = 1,
    with_candidates: bool = False,
    skip_unreadable: bool = False,
    on_progress: Callable[[float], object] = lambda seconds: None,
) -> Results:
    """Score the nights, and write scores.csv and events.csv.

    Args:
        scorer: The model.
        nights: Each night's files, from `plan_nights`.
        folder: Where the tables go.
        motion: The sensor's files, for a model that uses them.
        channel: The label of the channel to read from EDF files; by default a microphone's.
        threads: How many the scorer was opened with.
        with_candidates: Also find what a somewhat lower threshold would.
        skip_unreadable: List a file that cannot be read and go on without it, instead of raising.
        on_progress: Called with the length in seconds of each block that is done.
    """
    results = Results()
    with open_tables(folder) as tables:
        for files in nights:
            while files:
                try:
                    motions = _motions(files, motion) if motion else None
                    reader = NightReader(files, BLOCK_S, motions, channel, threads)
                    detection = detect_night(
                        scorer,
                        reader,
                        tables,
                        with_candidates=with_candidates,
                        on_progress=on_progress,
                    )
                except UnreadableFileError as error:
                    if not skip_unreadable:
                        raise
                    results.unreadable[error.file.name] = str(error)
                    files = [file for file in files if file is not error.file]
                else:
                    results.detections.append(detection)
                    break
    return results


def write_results(
    folder: Path,
    results: Results,
    description: Description,
    run_name: str,
    run_reference: str | None = None,
    generated: bool = False,
    clips: int = 0,
) -> None:
    """Write the summary, the report and the corrected scores beside the tables.

    Args:
        folder: Where `detect_nights` wrote the tables.
        results: What it returned.
        description: The model's, with the threshold that was used.
        run_name: What people call the model.
        run_reference: What `run=` takes to open it again from any folder.
        generated: Whether it was trained on generated data.
        clips: How many snores of each night the report holds as audio.
    """
    detections, unreadable = results.detections, results.unreadable
    if description.context and detections:
        with atomic_file(folder / CORRECTED_SCORES_FILE) as scratch:
            np.save(scratch, np.concatenate([one.corrected_scores for one in detections]))
    else:
        (folder / CORRECTED_SCORES_FILE).unlink(missing_ok=True)
    content = summary(run_name, description, detections, unreadable, run_reference)
    write_json(folder / SUMMARY_FILE, content)
    model = f"{run_name}, trained on generated data" if generated else run_name
    report = folder / REPORT_FILE
    write_report(report, results.nights, model=model, clips=clips, unreadable=[*unreadable])
