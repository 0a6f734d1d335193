"""Events scored in a sleep study: NSRR, Compumedics and Embla XML, Philips RML, and EDF+."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from snoreml.common.clock import DAY_S, Moment, parse_moment
from snoreml.common.remarks import listed, warn
from snoreml.data.labels.marks import MAX_LABELS, Mark, log, too_many
from snoreml.data.labels.markup import Document
from snoreml.data.labels.words import WordMapping, label_for, mentions_snoring, stated_label
from snoreml.runtime.motion.edf import edf_start, opened_edf

ROOTS = ("PSGAnnotation", "CMPStudyConfig", "PatientStudy", "EventExport")
EVENTS = ("ScoredEvent", "Event")

# The year 1986. Anonymised studies are dated 1 January 1985.
_FIRST_REAL_DATE_S = 16 * 365 * DAY_S


def _real_start(start: Moment | None) -> Moment | None:
    if start and start.dated and start.wall_s < _FIRST_REAL_DATE_S:
        start = start._replace(wall_s=start.wall_s % DAY_S, dated=False)
    return start if start and start.wall_s else None


def _xml_start(document: Document) -> Moment | None:
    if stated := document.root.findtext(".//RecordingStart"):
        return _real_start(parse_moment(stated))
    # NSRR writes '01.01.85 20.29.59', where the date is made up.
    clock = re.search(r"\d\d[.:]\d\d[.:]\d\d\s*$", document.root.findtext(".//ClockTime") or "")
    return _real_start(parse_moment(clock[0])) if clock else None


def _event_mark(document: Document, event: Element, began: Moment | None) -> Mark | None:
    # NSRR writes its own name for an event, a bar, and the scorer's.
    names = document.text(event, "EventConcept", "Name", "Type").split("|")
    word, line = next(filter(mentions_snoring, names), names[0]).strip(), document.line(event)
    if (start_s := document.number(event, "Start")) is not None:
        end_s = start_s + (document.number(event, "Duration") or 0)
        return Mark(line, word, start_s, end_s, is_study=True, study_start=began)
    if start := document.text(event, "StartTime"):
        end = document.text(event, "StopTime") or start
        return Mark(line, word, None, None, start, end, is_study=True)
    if mentions_snoring(word):
        raise document.error(event, "the event has no start")
    return None


def read_study_xml(document: Document) -> list[Mark]:
    start = _xml_start(document)
    events = (element for element in document.root.iter() if element.tag in EVENTS)
    return [mark for event in events if (mark := _event_mark(document, event, start))]


def study_start(path: Path) -> Moment | None:
    """When an EDF file began, as far as it was not anonymised."""
    with opened_edf(path) as edf:
        return _real_start(edf_start(edf))


def read_edf_marks(path: Path) -> list[Mark]:
    with opened_edf(path) as edf:
        # Every annotation ends in these bytes, as does each record's time. Counting them is quick.
        ends = sum(s.digital.tobytes().count(b"\x14\0") for s in edf._annotation_signals)
        if ends - edf.num_data_records > MAX_LABELS:
            raise too_many(path)
        start = _real_start(edf_start(edf))
        return [
            Mark(
                number,
                annotation.text.partition("@@")[0].strip(),  # a channel's name may follow
                annotation.onset,
                annotation.onset + (annotation.duration or 0),
                counted="annotation",
                is_study=True,
                study_start=start,
            )
            for number, annotation in enumerate(edf.annotations, 1)
        ]


def scores_snoring(path: Path) -> bool:
    """Most EDF+ files have annotations of other things, which do not say that nobody snores."""
    return any(map(mentions_snoring, {mark.word for mark in read_edf_marks(path)}))


def _is_sound(word: str, mapping: WordMapping | None) -> bool:
    # '*' is for the unknown sounds of other files, and '1' and '?' are stages of sleep here.
    is_stated = stated_label(word, mapping) is not None
    return is_stated or mentions_snoring(word) or bool(label_for(word) and word[-1:].isalpha())


def scored_sounds(path: Path, marks: Sequence[Mark], mapping: WordMapping | None) -> list[Mark]:
    """Without a study's stages, apnoeas and the like, unless `mapping` gives them a meaning."""
    words = Counter(mark.word for mark in marks if mark.is_study)
    silent = {word: count for word, count in words.most_common() if not _is_sound(word, mapping)}
    if silent:
        counts = [f"{word[:40]} ({count}×)" for word, count in silent.items()]
        log.info("%s: left out events that are not known sounds: %s.", path, listed(counts))
    meanings = {label_for(word, mapping) for word in words.keys() - silent}
    if words and meanings <= {"other", "ignore"}:
        warn(f"{path}: no snoring is scored in it, so it says that nobody snores.")
    return [mark for mark in marks if not (mark.is_study and mark.word in silent)]
