import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common import text
from snoreml.common.errors import DataWarning, UserError
from snoreml.common.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")

PLAIN = "start,label\n1.5,café\n1234.25,snore\n"
ROWS = [(1.5, "café"), (1234.25, "snore")]


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, ("start", "label"), **options)
    start, label = table.require("start"), table.require("label")
    return [(table.seconds(row, start), row.text(label)) for row in table]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN + "\0" * 300,
        PLAIN + "Total,\n",
        "START;Label\n1,5;café\n1.234,25;snore\n",
        "sep=;\nstart;label\n1,5;café\n1 234,25;snore\n",
        'start,label\n"1,5",café\n"1234,25",snore\n',
        'start,label\n1.5,café\n"1,234.25",snore\n',
        "Night 3, by the window\nRate,100\n\nstart,label\n\n1.5,café\n,\n1234.25,snore\n\n",
        "Start (ms),label\n1500,café\n1234250,snore\n",
        "start,label\nms,-\n1500,café\n1234250,snore\n",
        "start,label\n0:01.5,café\n00:20:34.25,snore\n",
        "start,label\n1.5 s,café\n1234250ms,snore\n",
        "start,label\n1.5,café\nstart,label\n# a remark\n1234.25,snore\n",
        'note,label,start\n"two\nlines",café,1.5\n,snore,1234.25\n',
    ],
)
def test_the_same_table_saved_another_way(tmp_path, content):
    assert read(tmp_path, content) == ROWS


def test_a_legacy_code_page_is_named_or_warned_of(tmp_path):
    with pytest.warns(DataWarning, match="line 2: not UTF-8"):
        assert read(tmp_path, PLAIN.encode("cp1252")) == ROWS
    assert read(tmp_path, "start,label\n1,храп".encode("cp1251"), encoding="cp1251") == [
        (1, "храп")
    ]
    with pytest.raises(UserError, match="Unknown encoding"):
        read(tmp_path, PLAIN, encoding="klingon")


def test_one_stray_byte_does_not_change_the_rest(tmp_path):
    with pytest.warns(DataWarning, match="line 3"):
        rows = read(tmp_path, "start,label\n1,храп\n".encode() + b"2,x\xff\n")
    assert rows[0] == (1, "храп")


def test_three_decimals_follow_the_rest_of_the_table(tmp_path):
    assert read(tmp_path, "start;label\n1,250;a\n2,5;b")[0] == (1.25, "a")
    assert read(tmp_path, "start,label\n1.250,a\n2,b")[0] == (1.25, "a")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start;label\n2,5;a\n1.250;b", "line 3: '1.250' may be a decimal or"),
        ('start,label\n2.5,a\n"1,250",b', "line 3: '1,250' may be a decimal or"),
        ("start,label\n1,a\n\nsoon,b", "line 4: 'soon' is not a number"),
        ("start,label\n1e999,a", "line 2: '1e999' is not a number"),
        ('start,label\n1,"a\n2,b\n3,c', "line 2: a quote"),
        ("start (samples),label\n1,a", "counts samples"),
        ("when,label\n1,a", r"no 'start' column \(its columns are when, label\)"),
        (b"PK\x03\x04rest", "Save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(UserError, match=rf"table\.csv.*{message}"):
        read(tmp_path, content)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_TEXT_BYTES + 1)
    with pytest.raises(UserError, match="over the limit"):
        read_table(tmp_path / "huge.csv")


@given(
    milliseconds=st.lists(st.integers(0, 40_000_000), min_size=1, max_size=8),
    style=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    titles=st.lists(st.sampled_from(["", "My night", "Taken 2024-03-01; room 2"]), max_size=3),
)
def test_numbers_survive_any_dialect(tmp_path_factory, milliseconds, style, encoding, titles):
    delimiter, mark = style
    rows = [f"{value / 1000:.4f}".replace(".", mark) + f"{delimiter}x" for value in milliseconds]
    content = "\n".join([*titles, f"Start{delimiter}LABEL", *rows]).encode(encoding)
    assert read(tmp_path_factory.mktemp("t"), content) == [(v / 1000, "x") for v in milliseconds]
