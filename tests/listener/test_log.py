import signal
import time
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common.errors import UserError
from snoreml.runtime.bundle import open_bundle
from snoreml.runtime.listener import clock
from snoreml.runtime.listener.control import Listener
from snoreml.runtime.listener.log import read_session
from snoreml.runtime.listener.nights import read_nights
from snoreml.runtime.listener.settings import Settings
from snoreml.runtime.listener.sources import Lost
from tests.listener.bedside import SNORES, log_lines, sound

STORED = Path(__file__).parent / "stored" / "night_v1.jsonl"


class Clocks:
    steady_s = 0.0
    wall_s = datetime(2026, 3, 14, 23, 0).timestamp()

    def wait(self, seconds):
        self.steady_s += seconds
        self.wall_s += seconds


@pytest.fixture
def clocks(monkeypatch):
    fake = Clocks()
    monkeypatch.setattr(clock, "steady_s", lambda: fake.steady_s)
    monkeypatch.setattr(time, "time", lambda: fake.wall_s)
    return fake


@pytest.fixture
def run(bundle):
    def nights_after(source):
        Listener(open_bundle(bundle), "loudness", Settings()).run(source)
        return read_nights(Path("nights"))[0]

    return nights_after


def test_the_stored_version_1_log_still_opens():
    session = read_session(STORED)
    assert session.started.isoformat() == "2026-03-14T23:05:00+01:00"
    assert (session.totals.listened_s, session.totals.snoring_s) == (40, 15)
    assert session.ending == "input ended"
    assert [(snore.start_s, snore.end_s) for snore in session.snores()] == SNORES


@given(st.data(), st.sampled_from([b"", b"\0" * 20_000, b'\xff{"at_s":[]}\n7\n']))
def test_a_log_cut_anywhere_keeps_its_whole_lines(data, rubbish):
    content = STORED.read_bytes()
    kept = content[: data.draw(st.integers(content.index(b"\n") + 1, len(content) - 2))]
    Path("cut.jsonl").write_bytes(kept + rubbish)
    session = read_session(Path("cut.jsonl"))
    assert (session.started, session.ending) == (read_session(STORED).started, None)
    if kept.count(b'"kind":"status"') == 2 and b'"kind":"end"' in kept:
        assert session.totals.snoring_s == 15


@pytest.mark.parametrize("step_s", [-7200, 3 * 86400])
def test_setting_the_clock_moves_the_date_and_no_duration(run, clocks, step_s):
    started = datetime.fromtimestamp(clocks.wall_s + step_s).astimezone()

    def source():
        yield sound()
        clocks.wall_s += step_s
        yield sound()

    (night,) = run(source())
    assert (night.sessions[0].started, night.listened_s, night.snoring_s) == (started, 80, 30)


def test_a_lost_microphone_clears_the_status_and_leaves_a_gap(run, clocks):
    def source():
        yield sound(13, SNORES[:1])
        yield from [Lost("unplugged")] * 3
        clocks.wait(600)
        yield sound()

    (night,) = run(source())
    assert (night.listened_s, night.snoring_s, night.sessions[0].totals.at_s) == (53, 16, 640)
    assert [snore.start_s for snore in night.sessions[0].snores()] == [10, 610, 615, 620]
    notes = [(x["kind"], x["at_s"]) for x in log_lines() if x["kind"] in ("lost", "found")]
    assert notes == [("lost", 13), ("found", 600)]


def test_a_listener_left_running_begins_a_new_night_at_noon(run, clocks):
    def source():
        for _ in range(3):
            yield sound()
            clocks.wait(7 * 3600)

    nights = run(source())
    assert [(n.evening, n.listened_s, n.sessions[0].ending) for n in nights] == [
        (date(2026, 3, 14), 80, "noon"),
        (date(2026, 3, 15), 40, "input ended"),
    ]


@contextmanager
def disk_full_after(byte_count):
    resource = pytest.importorskip("resource")
    earlier, limits = (
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (byte_count, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, earlier)


def test_what_a_full_disk_refused_is_written_once_there_is_room(run, capsys):
    def source():
        with disk_full_after(300):
            yield sound()
        yield sound()

    (night,) = run(source())
    assert (night.snoring_s, len(night.sessions[0].snores())) == (30, 6)
    assert log_lines()[-1]["kind"] == "end"
    assert capsys.readouterr().err.count("The log waits in memory") == 1


def test_a_disk_that_stays_full_leaves_the_totals_in_the_error(run, capsys, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
    with disk_full_after(300), pytest.raises(UserError, match="add this line") as raised:
        run(iter([sound()]))
    (path,) = Path("nights").iterdir()
    with path.open("a") as file:
        file.write(str(raised.value).splitlines()[-1])
    assert read_session(path).totals.snoring_s == 15
    assert not list(Path().glob("*.jsonl"))
