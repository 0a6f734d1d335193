"""Tell a label file's format by its content, and hand it to that format's reader."""

import re
from contextlib import suppress
from pathlib import Path

from snoreml.common.errors import UserError
from snoreml.common.text import find_encoding, first_text, open_text
from snoreml.common.workbooks import is_workbook
from snoreml.data.labels import label_studio, sleep_study
from snoreml.data.labels.editors import read_sonic_visualiser_layer
from snoreml.data.labels.elan import read_eaf
from snoreml.data.labels.marks import MAX_LABEL_FILE_BYTES, MAX_LABELS, LabelOptions, Mark, too_many
from snoreml.data.labels.markup import read_xml
from snoreml.data.labels.tables import table_marks
from snoreml.data.labels.textgrid import read_textgrid_marks
from snoreml.runtime.motion.edf import is_edf

_XML_ROOTS = ("ANNOTATION_DOCUMENT", "sv", *sleep_study.ROOTS, *sleep_study.EVENTS)
_LABEL_XML = re.compile(rf"<(\w+:)?({'|'.join(_XML_ROOTS)})[\s>/]")
# What each label has once, by format.
_ONE_LABEL = {
    "xml": r"<(?:\w+:)?(?:ScoredEvent|Event|ANNOTATION|point)[\s>]",
    "json": r'"start"',
    "label studio": r'"start"',
    "textgrid": r'[^"]"\s*\n',
    "table": r"\n[^\\#\n\d]*\d",
}


def _text_format(head: str) -> str:
    if "ootextfile" in head[:200].casefold():
        return "textgrid"
    if re.match(r"\s*<[?!\w][^\n]*>", head) and ("</" in head or "<?xml" in head or "/>" in head):
        return "xml"
    if re.match(r'\s*(\[\s*[{\]]|\{\s*")', head):
        return "json"
    return "label studio" if label_studio.is_label_studio_table(head) else "table"


def may_hold_labels(path: Path) -> bool:
    """False for the XML and JSON that recorders write beside their files for other reasons."""
    if path.suffix.casefold() not in (".xml", ".json"):
        return True
    with suppress(UserError):
        head = first_text(path, 1 << 16)
        return bool(_LABEL_XML.search(head)) or label_studio.is_label_studio_json(head)
    return False


def _check_count(path: Path, kind: str, encoding: str | None) -> None:
    """Counting is some fifty times faster than reading, and needs no memory."""
    if path.stat().st_size < 4 * MAX_LABELS:
        return
    pattern, count = re.compile(_ONE_LABEL[kind]), 0
    with open_text(path, find_encoding(path, encoding)) as file:
        while text := file.read(1 << 20):
            count += pattern.subn("", f"\n{text}{file.readline(1 << 20)}")[1]
            if count > MAX_LABELS:
                raise too_many(path)


def _xml_marks(path: Path) -> list[Mark]:
    document = read_xml(path)
    if document.root.tag == "ANNOTATION_DOCUMENT":
        return read_eaf(document)
    if document.root.tag == "sv":
        return read_sonic_visualiser_layer(document)
    marks = sleep_study.read_study_xml(document)
    if not marks and document.root.tag not in sleep_study.ROOTS:
        raise UserError(
            f"{path}: XML of an unknown kind, <{document.root.tag[:40]}>. Export the labels as a "
            "table with the headings start, end and label."
        )
    return marks


def read_any_format(path: Path, options: LabelOptions) -> list[Mark]:
    if is_edf(path):  # its signals may take gigabytes, and are not read
        return sleep_study.read_edf_marks(path)
    if path.stat().st_size > MAX_LABEL_FILE_BYTES:
        raise too_many(path)
    if is_workbook(path):
        return table_marks(path, options)
    kind = _text_format(first_text(path))
    _check_count(path, kind, options.encoding)
    if kind == "xml":
        return _xml_marks(path)
    if kind == "json":
        return label_studio.read_label_studio_json(path, options)
    if kind == "label studio":
        return label_studio.read_label_studio_table(path, options)
    if kind == "textgrid":
        with open_text(path, find_encoding(path, options.encoding)) as file:
            return read_textgrid_marks(path, file.read(), options.tier)
    return table_marks(path, options)
