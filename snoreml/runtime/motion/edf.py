"""Motion channels of EDF, EDF+ and BDF files."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.clock import DAY_S, Doubles, Moment
from snoreml.common.errors import UserError
from snoreml.common.remarks import warn
from snoreml.runtime.motion.stream import Columns, SensorStream, check_size, choose_axes

log = logging.getLogger(__name__)

_EDF_MARK, _BDF_MARK = b"0       ", b"\xffBIOSEMI"
_START = re.compile(rb"(\d\d\D\d\d\D\d\d){2}")


def _header(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(256)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from error


def is_edf(path: Path) -> bool:
    header = _header(path)
    if header.startswith((_EDF_MARK, _BDF_MARK)) and _START.match(header, 168):
        return True
    return path.suffix.lower() in (".edf", ".bdf")


def _record_onsets_s(edf: Any) -> Doubles:
    if not edf.reserved.endswith("+D"):
        return np.arange(edf.num_data_records) * float(edf.data_record_duration)
    # The records of a discontinuous file each begin with their onset; edfio has no call for them.
    records = edf._timekeeping_signal.digital.reshape(edf.num_data_records, -1)
    onsets_s = np.array([float(record.tobytes().split(b"\x14")[0]) for record in records])
    return np.asarray(onsets_s - onsets_s[0])


def edf_start(edf: Any) -> Moment:
    try:
        return Moment.of(datetime.combine(edf.startdate, edf.starttime))
    except ValueError:  # anonymised files keep only the time of day
        return Moment(
            Moment.of(datetime.combine(date(2000, 1, 1), edf.starttime))[0] % DAY_S, False
        )


def _values(signal: Any) -> Doubles:
    """Recorders mark a sample that they missed with a value outside the channel's range."""
    low, high = sorted(signal.digital_range)
    return np.where((signal.digital < low) | (signal.digital > high), np.nan, signal.data)


@contextmanager
def opened_edf(path: Path) -> Iterator[Any]:
    """edfio's view of a file. It reads lazily, so damage is reported from within the block too."""
    import edfio

    read = edfio.read_bdf if _header(path).startswith(_BDF_MARK) else edfio.read_edf
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always", UserWarning)
        try:
            yield read(path, header_encoding="latin-1")
        except UserError:
            raise
        except Exception as error:  # edfio lets a damaged header raise whatever it happens to
            raise UserError(
                f"{path}: damaged, or not an EDF file ({error}). Export it again, as EDF or CSV."
            ) from error
    if any("record" in str(remark.message) for remark in remarks):
        warn(f"{path}: its length is not what its header says. Using the records that it holds.")


def edf_contents(path: Path) -> tuple[bool, bool]:
    """Whether a file has signals, and whether it has annotations, by its header alone."""
    count = _header(path)[252:].strip()
    with path.open("rb") as file:
        labels = file.read(256 + 16 * int(count))[256:] if count.isdigit() else b""
    annotations = labels.count(b"DF Annotations")
    return not labels or 16 * annotations < len(labels), annotations > 0


def read_edf_stream(path: Path, columns: Columns = None) -> SensorStream:
    with opened_edf(path) as edf:
        chosen = choose_axes(path, edf.labels, range(len(edf.labels)), columns)
        signals = [edf.signals[index] for index in chosen]
        if len({signal.sampling_frequency for signal in signals}) > 1:
            rates = ", ".join(f"{s.label} at {s.sampling_frequency:g} Hz" for s in signals)
            raise UserError(
                f"{path}: {rates} differ in rate. Set `columns` to channels of one rate."
            )
        per_record = signals[0].samples_per_data_record
        check_size(path, per_record * edf.num_data_records)
        axes = np.column_stack([_values(signal) for signal in signals])
        within_record_s = np.arange(per_record if len(axes) else 0) / signals[0].sampling_frequency
        elapsed_s = (_record_onsets_s(edf)[:, None] + within_record_s).ravel()
        log.info("%s: motion from %s.", path, ", ".join(f"'{s.label}'" for s in signals))
        return SensorStream(axes, elapsed_s, np.array([edf_start(edf)], np.float64))
