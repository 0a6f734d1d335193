from datetime import datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common.clock import recording_start
from snoreml.common.errors import DataWarning, UserError
from snoreml.data.labels.reader import place_marks, read_labels, read_marks
from snoreml.data.labels.words import label_for
from tests.labels.forms import FORMS, LABELS

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")


def saved(content, encoding="utf-8"):
    Path("night.txt").write_bytes(content.encode(encoding))
    return Path("night.txt")


def spans(content, start=None, duration_s=8 * 3600, **options):
    path, began = saved(content), recording_start(Path("night.wav"), start)
    labels = place_marks(path, read_marks(path), duration_s=duration_s, start=began, **options)
    return [(round(label.start_s, 3), round(label.end_s, 3)) for label in labels]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_labels(form, encoding):
    content = FORMS[form].replace("UTF-8", encoding)
    labels = read_labels(saved(content, encoding), duration_s=70)
    assert [(label.start_s, label.end_s, label.label) for label in labels] == LABELS


@pytest.mark.parametrize(
    ("meaning", "words"),
    [
        ("snore", ["1", "1.0", "Snoring", "snore 12", "snore (0.93)", "SNORE.", "loud snore"]),
        ("other", ["0", "no_snoring", "Non-Snore", "not snoring", "background", "/m/09x0r"]),
        ("ignore", ["?", "snore?", "unsure", "/m/07q0yl5"]),
        (None, ["", "2", "-1", "0.1", "snor", "snore and cough", "dog snoring", "nose"]),
    ],
)
def test_label_words(meaning, words):
    assert [label_for(word) for word in words] == [meaning] * len(words)


def test_the_users_words_win_and_a_star_takes_only_the_unknown():
    mapping = {"Grunt": "snore", "ignore": ["räuspern", "cough"], "*": "other"}
    words = ["grunt 3", "Räuspern", "cough", "snore", "zzz"]
    assert [label_for(w, mapping) for w in words] == ["snore", "ignore", "ignore", "snore", "other"]
    with pytest.raises(UserError, match="Choose from: snore, other, ignore"):
        label_for("a", {"a": "snoring"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\t2\tsnore\n3\t4\tsnor\n5\t6\tsnor\n", r"'snor' \(2×, first on line 2\)"),
        ("1\t2\t\n3\t4\tsnore\n", r"'' \(1×, first on line 1\)"),
        ("1\t2\tsnore\n\n5\t4\tsnore\n", r"line 3: the label ends \(4 s\) before it starts"),
        ("start,duration,label\n5,-1,snore\n", "line 2: the label ends"),
        ("1\t2\tsnore\n71\t72\tsnore\n", "line 2: .* past the end of the audio at 70 s"),
        ("x\t2\tsnore\n3\t4\tsnore\n5\t6\tsnore\n", "line 1: 'x' is not a number"),
        ("start,end,label\n1,5,2,5,snore\n", "line 2: 5 cells under 3 headings"),
        ("start,end,a,b\n1,2,snore,loud\n", "any of a, b may hold the labels"),
        ("start,end,label\n11:00 PM,11:01 PM,snore\n", "line 2: .* is a clock time"),
        ("file,start,end,label\na,1,2,snore\nb,1,2,snore\n", "it labels 2 recordings"),
        (FORMS["praat"].replace("size = 4", "size = 3"), "line 28: it holds more labels"),
        (FORMS["praat"].replace("= 62.5\n  text", "= 6\n  text"), "line 28: the label ends"),
        (FORMS["praat, short"][:-20], "cut short"),
        ("Slept badly.\nSnored a lot.\n", "no start and end times"),
    ],
)
def test_faults_are_reported_with_their_line(content, message):
    with pytest.raises(UserError, match=rf"night\.txt.*{message}"):
        read_labels(saved(content), duration_s=70)


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("68\t75\tsnore\n", "line 1: the label runs past the end", [(68, 70)]),
        ("5\t5\tsnore\n", "line 1: the label marks an instant", [(4.5, 5.5)]),
        ("start,end\n1,2\n", "every row is taken as a snore", [(1, 2)]),
        ("Selection\tView\tBegin Time (s)\tEnd Time (s)\tSpecies", "no labels", []),
        ("", "no labels", []),
    ],
)
def test_odd_labels_are_used_with_a_warning(content, message, expected):
    with pytest.warns(DataWarning, match=message):
        assert spans(content, duration_s=70) == expected


def test_one_tier_of_a_textgrid():
    path = saved(FORMS["praat, short"].replace("\n1\n", '\n2\n"TextTier"\n"x"\n0\n9\n1\n3\n"a"\n'))
    assert [mark.word for mark in read_marks(path)] == ["a", "snore", "cough"]
    assert [mark.word for mark in read_marks(path, tier="sounds")] == ["snore", "cough"]
    with pytest.raises(UserError, match="Choose from: x, sounds"):
        read_marks(path, tier="y")


@pytest.mark.parametrize(
    "rows",
    [
        "start,end,label\n23:59:58,00:00:01,snore\n00:10:00,00:10:02,snore",
        "start,end,label\n11:59:58 PM,12:00:01 AM,snore\n12:10:00 AM,12:10:02 AM,snore",
        "start,duration,label\n01/03/2024 23:59:58,3,snore\n02/03/2024 00:10:00,2,snore",
        "start,duration,label\n03/01/2024 23:59:58,3,snore\n03/02/2024 00:10:00,2,snore",
        "date,time,length,label\n1.3.2024,23:59:58,3,snore\n2.3.2024,00:10:00,2,snore",
        "start,duration,label\n2024-03-01T22:59:58Z,3,snore\n2024-03-01T23:10:00Z,2,snore",
    ],
)
def test_clock_times_across_midnight(rows):
    found = spans(rows, "2024-03-01 23:00:00", timezone="Europe/Berlin")
    assert found == [(3598, 3601), (4200, 4202)]


def test_a_time_that_fits_both_ways_has_to_be_settled():
    rows = "start,end,label\n01:00:00,01:00:02,snore"
    with pytest.raises(UserError, match=r"line 2: .* both as a clock time"):
        spans(rows, "23:00")
    assert spans(rows, "23:00", times="clock") == [(7200, 7202)]
    assert spans(rows, "23:00", times="elapsed") == spans(rows) == [(3600, 3602)]
    assert spans(rows, "12:00") == [(3600, 3602)]


def test_a_start_whose_date_reads_two_ways_is_refused():
    with pytest.raises(UserError, match="reads two ways"):
        recording_start(Path("night.wav"), "01/03/2024 23:00")


@given(
    began=st.datetimes(datetime(2020, 1, 1), datetime(2030, 1, 1)),
    events=st.lists(st.tuples(st.integers(0, 28_000_000), st.integers(1, 9000)), min_size=1),
    style=st.sampled_from(["seconds", "mm:ss", "%H:%M:%S.%f", "%I:%M:%S.%f %p", "%F %T.%f"]),
)
def test_any_way_of_writing_times_reads_back(began, events, style):
    def written(ms):
        if style.startswith("%"):
            return f"{began + timedelta(milliseconds=ms):{style}}"
        return f"{ms / 1000}" if style == "seconds" else f"{ms // 60000}:{ms % 60000 / 1000:06.3f}"

    rows = [f"{written(start)},{written(start + length)},snore" for start, length in events]
    times = "clock" if style.startswith("%") else "auto"
    found = spans("\n".join(["start,end,label", *rows]), str(began), times=times)
    assert found == sorted({(start / 1000, (start + length) / 1000) for start, length in events})
