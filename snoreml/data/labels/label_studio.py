"""Label Studio's exports of audio regions: JSON, JSON-MIN, CSV and TSV."""

import csv
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from snoreml.common.errors import UserError
from snoreml.common.remarks import listed
from snoreml.common.tables import read_table
from snoreml.common.text import find_encoding, open_text
from snoreml.data.labels.marks import MAX_LABEL_FILE_BYTES, LabelOptions, Mark, without_events

_HEADINGS = ("annotation_id", "annotator", "audio", "id", "label", "lead_time")
_TABLE = re.compile(r'(?is)annotation.?id.{0,400}annotator|\[\{[^\n]{0,200}"start"')
_JSON = re.compile(r'"(annotations|completions|annotation_id|annotator|labels)"\s*:')
# An upload is stored under its own name, after eight random characters.
_UPLOAD = re.compile(r".*upload/(?:\d+/)?[0-9a-f]{8}-")


def is_label_studio_table(head: str) -> bool:
    return bool(_TABLE.search(head))


def is_label_studio_json(head: str) -> bool:
    return head.lstrip().startswith(("[", "{")) and bool(_JSON.search(head))


def _file_name(address: str) -> str:
    address = unquote(re.sub(r".*[?&](?:d|filepath)=", "", address).partition("?")[0])
    return _UPLOAD.sub("", address, count=1)


def _recording(fields: Mapping[str, Any], options: LabelOptions) -> str:
    names = {key: _file_name(text) for key, text in fields.items() if isinstance(text, str)}
    named = (names[key] for key in (options.file_column, "audio") if key in names)
    return next(named, None) or next((n for n in names.values() if options.are_files([n])), "")


def _regions(values: Any) -> list[dict[str, Any]]:
    values = values if isinstance(values, list) else [values]
    return [value for value in values if isinstance(value, dict) and "start" in value]


class _Annotation:
    """One person's regions of one recording."""

    def __init__(self, path: Path, line: int, counted: str, file: str, annotator: object) -> None:
        self.path, self.line, self.counted, self.file = path, line, counted, file
        name = (
            annotator.get("email", annotator.get("id"))
            if isinstance(annotator, dict)
            else annotator
        )
        self.annotator = "" if name is None else str(name)

    def _span_s(self, region: dict[str, Any]) -> tuple[float, float]:
        span = region["start"], region.get("end")
        if not all(isinstance(time_s, int | float) and abs(time_s) < 1e9 for time_s in span):
            raise UserError(
                f"{self.path}, {self.counted} {self.line}: a region runs from {span[0]!r:.40} to "
                f"{span[1]!r:.40}, which are not seconds. Export the project again."
            )
        return float(region["start"]), float(region["end"])

    def marks(self, regions: list[dict[str, Any]]) -> Iterator[Mark]:
        # A region's notes and ratings repeat its times, without labels.
        words: dict[tuple[float, float], list[str]] = defaultdict(list)
        for region in regions:
            labels = region.get("labels") or region.get("timeserieslabels") or []
            words[self._span_s(region)] += map(
                str, labels if isinstance(labels, list) else [labels]
            )
        if not words:
            yield without_events(self.line, self.file, self.annotator, self.counted)
        shared: dict[str, Any] = {
            "file": self.file,
            "tier": self.annotator,
            "counted": self.counted,
        }
        for span_s, labels in words.items():
            yield from (Mark(self.line, word, *span_s, **shared) for word in labels or [""])


def _flat_marks(
    path: Path, line: int, counted: str, fields: Mapping[str, Any], options: LabelOptions
) -> Iterator[Mark]:
    """A record of JSON-MIN, or a row of CSV: one annotation, with a field for each control."""
    chosen = [v for name, v in fields.items() if name == options.label_column] or fields.values()
    regions = [region for value in chosen for region in _regions(value)]
    if regions or fields.get("annotation_id"):
        file = _recording(fields, options)
        yield from _Annotation(path, line, counted, file, fields.get("annotator")).marks(regions)


def _task_marks(path: Path, number: int, task: Any, options: LabelOptions) -> Iterator[Mark]:
    annotations = task.get("annotations", task.get("completions"))
    if not isinstance(annotations, list):
        yield from _flat_marks(path, number, "task", task, options)
        return
    file = _recording(task.get("data") or {}, options)
    for annotation in annotations:
        if not annotation.get("was_cancelled"):
            regions = _regions([result.get("value") for result in annotation.get("result") or []])
            annotator = annotation.get("completed_by")
            yield from _Annotation(path, number, "task", file, annotator).marks(regions)


def _checked(path: Path, marks: list[Mark], options: LabelOptions) -> list[Mark]:
    if not any(mark.end_s for mark in marks):
        raise UserError(
            f"{path}: it holds no regions of audio as Label Studio exports them. Export a project "
            "whose labels have a start and an end."
        )
    annotators = defaultdict(set)
    for mark in marks:
        annotators[mark.file].add(mark.tier)
    for file, names in annotators.items():
        if len(names) > 1 and options.tier is None:
            raise UserError(
                f"{path}: {file} was labelled by the annotators {listed(sorted(names))}. Choose "
                f"one, as in data.tier={min(names)}."
            )
    return marks


def read_label_studio_json(path: Path, options: LabelOptions) -> list[Mark]:
    """A model's predictions and skipped tasks are left out."""
    with open_text(path, find_encoding(path, options.encoding)) as file:
        text = file.read()
    try:
        tasks = json.loads(text)
        numbered = enumerate(tasks if isinstance(tasks, list) else [tasks], 1)
        marks = [mark for n, task in numbered for mark in _task_marks(path, n, task, options)]
    except (ValueError, RecursionError, AttributeError, TypeError) as error:
        raise UserError(
            f"{path}: damaged, or not Label Studio's JSON ({error}). Export it again."
        ) from None
    return _checked(path, marks, options)


@contextmanager
def _long_cells() -> Iterator[None]:
    """One cell holds all the regions of a night."""
    limit = csv.field_size_limit(MAX_LABEL_FILE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def read_label_studio_table(path: Path, options: LabelOptions) -> list[Mark]:
    marks: list[Mark] = []
    with _long_cells():
        table = read_table(path, _HEADINGS, options.encoding, options.sheet)
        names = [re.sub(r"\W", "_", heading.casefold()) for heading in table.header]
        for row in table:
            table.check_width(row)
            try:
                cells = [json.loads(c) if re.match(r"\[?\s*\{", c) else c for c in row.cells]
            except (ValueError, RecursionError):
                raise table.error(row, "its regions are damaged. Export it again.") from None
            fields = dict(zip(names, cells, strict=False))
            marks += _flat_marks(path, row.line, "line", fields, options)
    return _checked(path, marks, options)
