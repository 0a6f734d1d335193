"""Each tool's own layouts, and what is done where a table can be read in two ways."""

import logging
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from itertools import combinations
from pathlib import Path

import edfio
import pytest

from snoreml.common.clock import recording_start
from snoreml.common.errors import DataWarning, UserError
from snoreml.common.tables import timecode_s
from snoreml.data.labels.marks import MAX_LABELS
from snoreml.data.labels.reader import place_marks, read_marks
from tests.labels.forms import (
    BINARY_FORMS,
    FORMS,
    LABELS,
    REGIONS,
    SHEET,
    UPLOAD,
    edf_annotations,
    label_studio_csv,
    workbook,
)

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")

START = "2026-03-01 23:10:00"
SNORE = LABELS[:1]


def labels(content, start=None, timezone=None, times="auto", mapping=None, **options):
    path, began = Path("night.txt"), recording_start(Path("night.wav"), start)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    placing = {"start": began, "timezone": timezone, "times": times, "mapping": mapping}
    found = place_marks(path, read_marks(path, **options), duration_s=70, **placing)
    return [(round(one.start_s, 2), round(one.end_s, 2), one.label) for one in found]


@pytest.mark.parametrize("form", BINARY_FORMS)
def test_workbooks_and_edf_annotations(form):
    assert labels(BINARY_FORMS[form]) == LABELS


ELAN_FORMATS = {
    "hh:mm:ss.ms": lambda s: f"00:{s // 60:02.0f}:{s % 60:06.3f}",
    "ss.msec": lambda s: str(float(s)),
    "msec": lambda s: f"{s * 1000:.0f}",
    "PAL": lambda s: f"00:{s // 60:02.0f}:{int(s % 60):02}:{int(s % 1 * 25):02}",
}
ELAN_TIMES = ("Begin Time", "End Time", "Duration")


def elan_export(names, times, formats):
    rows = [[f"{t} - {f}" for t in times for f in formats] + ["sounds"]] * (names is None)
    for start_s, end_s, word in [(1.5, 2.25, "snore"), (61, 62.5, "cough")]:
        values_s = dict(zip(ELAN_TIMES, (start_s, end_s, end_s - start_s), strict=True))
        cells = [ELAN_FORMATS[each](values_s[one]) for one in times for each in formats]
        rows.append([*(names or ()), *cells, word])
    return "\n".join(map("\t".join, rows))


@pytest.mark.parametrize("names", [None, (), ("sounds",), ("sounds", ""), ("sounds", "Ann")])
@pytest.mark.parametrize("times", [ELAN_TIMES, *combinations(ELAN_TIMES, 2)], ids="+".join)
def test_every_choice_of_elans_columns(names, times):
    warnings.filterwarnings("ignore", ".*(only as milliseconds|Begin Time and Duration)")
    for formats in (each for n in range(1, 5) for each in combinations(ELAN_FORMATS, n)):
        content = elan_export(names, times, formats)
        if names is not None and "Begin Time" not in times:
            continue  # without a header, nothing tells these from the begin and the duration
        if formats == ("PAL",):
            options = {} if names is None else {"time_unit": "25fps"}
            assert labels(content, **options)[0] == pytest.approx((1.5, 2.25, "snore"), abs=0.05)
        elif names == () and "End Time" not in times and len(formats) == 1:
            unit = "ms" if formats == ("msec",) else "s"
            with pytest.raises(UserError, match=r"data\.duration_column"):
                labels(content)
            assert labels(content, duration_column=2, time_unit=unit) == LABELS
        else:
            assert labels(content, is_own=True) == LABELS, content


def test_elan_names_each_document_of_a_joint_export():
    rows = FORMS["elan"].splitlines()
    for content in (
        f"{rows[0]}\ta.eaf\t/x/a.eaf\n{rows[1]}\tb.eaf\t/x/b.eaf",
        f'"#a.eaf"\n{rows[0]}\n\n"#b.eaf"\n{rows[1]}',
    ):
        Path("all.txt").write_text(content)
        assert [mark.file for mark in read_marks(Path("all.txt"))] == ["a.eaf", "b.eaf"]


@pytest.mark.parametrize(
    ("text", "rate", "expected_s"),
    [
        ("01:00:00:00", "29.97 fps drop", 3600),
        ("01:00:00;00", "29.97 fps", 3600),
        ("01:00:00:00", "29.97 fps", 3603.6),
        ("61:01:15", "75 fps", 3661.2),
    ],
)
def test_video_time(text, rate, expected_s):
    assert timecode_s(text, rate) == pytest.approx(expected_s, abs=0.01)


TWO_ANNOTATORS = label_studio_csv((1, UPLOAD, REGIONS), (2, UPLOAD, REGIONS[:1]))


@pytest.mark.parametrize(
    ("content", "key", "value", "expected"),
    [
        ("start,end,flag\n1.5,2.25,1\n61,62.5,0", "label_column", "flag", LABELS),
        ("start,end,loudness\n1.5,2.25,3", "label_column", "none", SNORE),
        ("start,end,class,name\n1.5,2.25,0,snore\n61,62.5,1,cough", "label_column", "name", LABELS),
        ("start,end,label,is_snore\n1.5,2.25,snore,1\n61,62.5,snore,0", "label_column", 4, LABELS),
        ("start,end,type,name\n1.5,2.25,Region,snore", "label_column", "name", SNORE),
        ("night,start,end,label\na,1.5,2.25,1\nb,61,62.5,0", "file_column", "none", LABELS),
        ("when,end,label\n1.5,2.25,snore", "start_column", "when", SNORE),
        ("start,until,label\n1.5,2.25,snore", "end_column", "until", SNORE),
        ("1.5,0,0.75,snore\n61,1,1.5,cough", "duration_column", 3, LABELS),
        ("start,end,label\n1500,2250,snore", "time_unit", "ms", SNORE),
        ("FRAME,VALUE,DURATION,LABEL\n12000,0,6000,snore", "time_unit", "8000Hz", SNORE),
        (
            "Datum;Beginn;Ende;Klasse\n5.3.2026;1,5;2,25;1\n1.3.2026;61;62,5;0",
            "date_column",
            "none",
            LABELS,
        ),
        (workbook(ann=SHEET[:2], bob=SHEET), "sheet", "bob", LABELS),
        (TWO_ANNOTATORS, "tier", 2, SNORE),
        (
            FORMS["eaf"]
            .replace("cough", "so-so")
            .replace("<ANNOTATION_VALUE/>", "<ANNOTATION_VALUE>cough</ANNOTATION_VALUE>"),
            "tier",
            "sounds",
            LABELS,
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_two_readings_stop_with_the_key_that_settles_them(content, key, value, expected):
    with pytest.raises(UserError, match=rf"night\.txt.*data\.{key}"):
        labels(content)
    assert labels(content, **{key: value}) == expected


def test_one_line_says_which_column_was_taken_for_what(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("snoreml"), "propagate", True)
    with caplog.at_level(logging.INFO, "snoreml"):
        labels("Clip,Beginn (ms),Dauer,Geräusch,Score\nnight.wav,1500,750,snore,0.9")
        labels(FORMS["audacity"])
    assert set(caplog.messages) == {
        "night.txt: start from 'Beginn (ms)' in ms, duration from 'Dauer' in ms, label from "
        "'Geräusch', file from 'Clip'; not used: 'Score'."
    }


BEGAN = datetime(2026, 3, 1, 23, 10)
TIMES = (BEGAN + timedelta(seconds=1.5), BEGAN + timedelta(seconds=2.25))


@pytest.mark.parametrize(
    "content",
    [
        "start,end,label\n1772403001.5,1772403002.25,snore",
        "start,duration,label\n1772403001500,0.75,snore",
        "start,end,label\n46082.96529514,46082.96530382,snore",
        "start,duration,label\n46082.96529514,0.75,snore",
        "start,end,label\n0.96529514,0.96530382,snore",
        "day,start,end,label\n46082,23:10:01.5,23:10:02.25,snore",
        "Start (UTC),End (UTC),label\n22:10:01.5,22:10:02.25,snore",
        "Fecha;Inicio;AM/PM;Duración;Clase\n1 mar 2026;11:10:01,5;p. m.;0,75;ronquido",
        "year,month,day,time,duration,label\n2026,3,1,23:10:01.5,0.75,snore",
        "2026-03-01,23:10:01.5,23:10:02.25,snore",
        workbook(a=[SHEET[0], [*TIMES, "snore"]]),
        workbook(a=[["Date", *SHEET[0]], [BEGAN.date(), *(t.time() for t in TIMES), "snore"]]),
        workbook(a=[SHEET[0], [*(t - BEGAN for t in TIMES), "snore"]]),
        "<EventExport><Events><Event><Type>SNORE</Type><StartTime>2026-03-01T23:10:01.5</StartTime>"
        "<StopTime>2026-03-01T23:10:02.25</StopTime></Event></Events></EventExport>",
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "xlsx",
)
def test_every_kind_of_clock(content):
    assert labels(content, START, "Europe/Berlin") == SNORE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Datum,Zeit,Dauer,Klasse\n02.03.2026,23:10:01,1,snore", "dated 02.03.2026"),
        ("when,start,end,label\n2026-02-27,00:00:01,00:00:02,snore", "dated 2026-02-27"),
        ("date,start,end,label\nsoon,1,2,snore", "'soon' is no date"),
        ("start,end,label\n1772403001,1772403002,snore", "Set `timezone`"),
        ("start,end,label\n1,2,????\n3,4,??\n5,6,snore", r"lines 2 and 3: .* UTF-8"),
        ("10.000000\t11.500000\t\n", r"labels are blank.*data\.blank_label=snore"),
        ("start,end,label\n1,2,dog's bark", r"\+data\.labels\.dog'\"'\"'s bark=other"),
        ("a\t\t00:00:01:12\t00:00:02:06\tsnore", r"data\.time_unit to 25fps"),
        ("a\t\t00:00:01.500\t1.5\tsnore", "with the Begin Time and the End Time"),
        (FORMS["audition"].replace("decimal", "Bars and Beats"), "displayed as Decimal"),
        (FORMS["rml"].replace('"Snore"', '"SnoreArousal"'), "unknown label words: 'SnoreArousal'"),
        (FORMS["rml"].replace("03-01", "03-05"), r"data\.times=elapsed"),
        (FORMS["rml"][:-30], "line 5: damaged XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><PSGAnnotation>&b;</PSGAnnotation>', "XML entities"),
        ("<html><p>Slept badly.</p></html>", "XML of an unknown kind, <html>"),
        ('{"rate": 44100}', "no regions of audio"),
        (FORMS["label studio json"][:-9], "damaged, or not Label Studio's JSON"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_refused(content, message):
    with pytest.raises(UserError, match=rf"night\.txt.*{message}"):
        labels(content, START, mapping={"*": "other"} if "????" in content else None)


def test_instants_of_sonic_visualiser():
    for content in ("5.000000000,snore", "5.000000000,0.5,snore", "TIME,LABEL\n5,snore"):
        with pytest.warns(DataWarning, match="marks an instant"):
            assert labels(content) == [(4.5, 5.5, "snore")]


def test_a_night_of_regions_fits_in_one_cell():
    regions = [{**REGIONS[0], "start": n / 100, "end": (n + 1) / 100} for n in range(3000)]
    assert len(labels(label_studio_csv((1, UPLOAD, regions)))) == 3000


def test_a_study_is_set_against_the_audio_by_its_own_start():
    dated = {"recording": edfio.Recording(startdate=date(2026, 3, 1)), "starttime": time(23, 9)}
    study = edf_annotations((5, 1, "Snore"), (61.5, 0.75, "Snore"), **dated)
    with pytest.warns(DataWarning, match="left out 1 event from before or after the audio"):
        assert labels(study, START) == SNORE
    assert labels(study)[0] == labels(study, START, times="elapsed")[0] == (5, 6, "snore")
    assert labels(BINARY_FORMS["edf+"], START) == LABELS


def test_a_studys_other_events_count_only_on_request():
    assert (5, 17, "ignore") in labels(FORMS["rml"], mapping={"Obstructive Apnea": "ignore"})
    assert labels(FORMS["nsrr"], mapping={"*": "other"}) == LABELS
    with pytest.warns(DataWarning, match="no snoring is scored in it"):
        assert labels(edf_annotations((0, 30, "Sleep stage W"))) == []


@pytest.mark.parametrize(
    ("head", "row"), [("", "1\t2\tx\n"), ("<sv>", '<point frame="1"/>'), ("[", '{"start":1},')]
)
def test_too_many_labels_are_refused_before_any_is_read(head, row):
    # Reading would stop at once, on the damage in the first line.
    with pytest.raises(UserError, match="over the limit"):
        labels(head + row + '"\n' + row * (MAX_LABELS + 100))


def test_a_workbook_that_would_fill_the_memory_is_refused():
    Path("plain.xlsx").write_bytes(workbook(a=SHEET))
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("far.xlsx", "w") as far:
        for name in plain.namelist():
            far.writestr(name, plain.read(name).replace(b'r="C3"', b'r="XFD1048576"'))
    with pytest.raises(UserError, match="Clear stray cells"):
        read_marks(Path("far.xlsx"))
