"""The recordings that `detect` is given, and the motion files that go with them."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snoreml.common.clock import recording_start
from snoreml.common.errors import DataWarning, UserError
from snoreml.common.wording import count_text
from snoreml.night import corrections
from snoreml.night.joining import NightFile
from snoreml.runtime.audio import edf
from snoreml.runtime.audio.io import files_under, find_audio, is_audio, is_hidden
from snoreml.runtime.description import Floats


def _studies(others: list[Path], channel: str | None) -> list[Path]:
    """The EDF files that have the channel asked for. Those with a useless one are named."""
    found = []
    for path in others:
        is_readable = not is_hidden(path) and path.is_file() and os.access(path, os.R_OK)
        if not (is_readable and (header := edf.read_header(path))):
            continue
        try:
            edf.microphone(path, header, channel)
            found.append(path)
        except UserError as error:
            if edf.named_for_sound(header) or any(
                one.rate_hz >= edf.SLOWEST_RATE_HZ for one in header.channels
            ):
                warnings.warn(f"{error} It is left out.", DataWarning, stacklevel=1)
    return found


def find_recordings(given: Path, output: Path, channel: str | None = None) -> dict[str, Path]:
    """The recordings, by the names that the results call them.

    Args:
        given: A recording, or a folder of them.
        output: The results' folder. The clips that an earlier run put there are no recordings.
        channel: The label of the channel to read from EDF files; by default a microphone's.
    """
    if not given.is_dir():
        return {given.name: find_audio(given)[0]}
    files = files_under(given)
    paths = [path for path in files if is_audio(path)]
    paths += _studies(sorted(set(files) - set(paths)), channel)
    clips = (output / corrections.FOLDER_NAME).resolve()
    if not given.resolve().is_relative_to(clips):
        paths = [path for path in paths if clips not in path.parent.resolve().parents]
    if not paths:
        raise UserError(f"{given}: holds no audio files. Give a folder of recordings.")
    return {path.relative_to(given).as_posix(): path for path in sorted(paths)}


@dataclass(frozen=True)
class MotionFiles:
    # A sensor's file, or a folder of files that are named as the recordings are.
    path: Path
    # The keyword arguments of `motion_for_audio`.
    alignment: Mapping[str, Any]

    def _file_for(self, file: NightFile) -> Path:
        if not self.path.is_dir():
            return self.path
        beside, stem = list((self.path / file.name).parent.glob("*")), file.path.stem
        found = [path for path in beside if path.stem == f"{stem}.motion"]
        found = found or [path for path in beside if path.stem == stem and not is_audio(path)]
        found = found or [path for path in beside if path.stem == stem and edf.read_header(path)]
        if len(found) != 1:
            raise UserError(
                f"{file.path}: {self.path} has {count_text(len(found), 'motion file')} of that "
                f"name. Give it one, such as {Path(file.name).with_suffix('.motion.csv')}."
            )
        return found[0]

    def motion_for(self, file: NightFile, first: NightFile, offset_s: float) -> Floats:
        """The motion while one file of a night was recorded.

        Args:
            file: That file.
            first: The night's first, of which `start` and `offset_s` speak.
            offset_s: How long after the first it began.
        """
        from snoreml.runtime.motion.alignment import motion_for_audio

        alignment = dict(self.alignment)
        if first.start and (offset_s or alignment["start"] is None):
            start = first.start.after(offset_s)
            if alignment["start"] is not None or not recording_start(file.path):
                alignment["start"] = start.isoformat()
        if isinstance(alignment["offset_s"], int | float) and not self.path.is_dir():
            alignment["offset_s"] -= offset_s
        return motion_for_audio(self._file_for(file), file.path, **alignment)
