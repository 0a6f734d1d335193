"""Events as Raven, Audacity and EDF+ files."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath

from snoreml.common.files import atomic_file, write_text
from snoreml.common.wording import spreadsheet_text
from snoreml.night.figures import by_file
from snoreml.runtime.recording import Recording

FOLDER_NAME = "events"
LABEL, UNHEARD_LABEL = "snore", "not heard"
RAVEN_COLUMNS = (
    *("Selection", "View", "Channel", "Begin Time (s)", "End Time (s)"),
    *("Low Freq (Hz)", "High Freq (Hz)", "Begin File", "Score", "Annotation"),
)
# EDF writes a year with two digits.
EDF_YEARS = range(1985, 2085)


def _write_audacity(path: Path, recording: Recording, sample_rate: int) -> None:
    lines = (f"{snore.start_s:.6f}\t{snore.end_s:.6f}\t{LABEL}\n" for snore in recording.snores)
    write_text(path, "".join(lines))


def _write_raven(path: Path, recording: Recording, sample_rate: int) -> None:
    name = " ".join(recording.path.name.encode(errors="replace").decode().split())
    rows = [
        f"{number}\tSpectrogram 1\t1\t{snore.start_s:.6f}\t{snore.end_s:.6f}\t0.0\t"
        f"{sample_rate / 2:.1f}\t{spreadsheet_text(name)}\t{snore.score:.6f}\t{LABEL}\n"
        for number, snore in enumerate(recording.snores, 1)
    ]
    write_text(path, "".join(["\t".join(RAVEN_COLUMNS) + "\n", *rows]))


def _write_edf(path: Path, recording: Recording, sample_rate: int) -> None:
    import edfio

    spans = [(snore.start_s, snore.end_s, LABEL) for snore in recording.snores]
    spans += [(start_s, end_s, UNHEARD_LABEL) for start_s, end_s in recording.unheard]
    annotations = [
        edfio.EdfAnnotation(round(start_s, 6), round(end_s - start_s, 6), text)
        for start_s, end_s, text in spans
    ]
    # The format has no file without an annotation.
    annotations = annotations or [edfio.EdfAnnotation(0, None, "Recording starts")]
    start = recording.start
    day = start.time.date() if start and start.is_dated and start.time.year in EDF_YEARS else None
    study = edfio.Edf(
        [],
        recording=edfio.Recording(startdate=day, equipment_code="snoreml"),
        starttime=start.time.time().replace(microsecond=0) if start else None,
        annotations=annotations,
    )
    with atomic_file(path) as scratch:
        study.write(scratch)


# How each format's files end, and its writer.
FORMATS: dict[str, tuple[str, Callable[[Path, Recording, int], None]]] = {
    "raven": (".Table.1.selections.txt", _write_raven),
    "audacity": (".txt", _write_audacity),
    "edf": (".events.edf", _write_edf),
}


def write_event_files(
    folder: Path, nights: Sequence[Recording], formats: Sequence[str], sample_rate: int
) -> None:
    """Raven and Audacity get a file to open beside each audio file, and EDF+ one a night.

    Args:
        folder: Where they go, under the recordings' own names.
        nights: The findings.
        formats: Keys of FORMATS.
        sample_rate: The model's, in Hz. Raven's selections span the band that it heard.
    """
    names = [PurePosixPath(part.name) for night in nights for part in night.files]
    stems = Counter(str(name.with_suffix("")).casefold() for name in names)
    for night in nights:
        for kind in formats:
            ending, write = FORMATS[kind]
            for recording in [night] if kind == "edf" else by_file(night, cut=True):
                name = recording.files[0].name
                stem = str(PurePosixPath(name).with_suffix(""))
                stem = stem if stems[stem.casefold()] == 1 else name
                write(folder / f"{stem}{ending}", recording, sample_rate)
