from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from snoreml.common.clock import MomentList, name_without_time, parse_moment, recording_start


def written(moment):
    if moment is None:
        return None
    wall = datetime(1970, 1, 1) + timedelta(seconds=moment[0])
    zone = "" if np.isnan(moment[2]) else f" {moment[2] / 3600:+g}"
    return f"{wall:%F %T}"[0 if moment[1] else 11 :] + zone


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("2026-03-01_23-10-05", "2026-03-01 23:10:05"),
        ("REC20260301231005", "2026-03-01 23:10:05"),
        ("PXL_20260301_231005123", "2026-03-01 23:10:05"),
        ("Recording 2026-03-01 at 11.10.05\u202fPM", "2026-03-01 23:10:05"),
        ("2026-03-01 9.10 pm", "2026-03-01 21:10:00"),
        ("2026-03-02_12-10-05_AM", "2026-03-02 00:10:05"),
        ("2026-03-01_11-10-05_amy", "2026-03-01 11:10:05"),
        ("Mar 1, 2026 at 11.10 PM", "2026-03-01 23:10:00"),
        ("Aufnahme 1. März 2026 um 23.10.05", "2026-03-01 23:10:05"),
        ("01.03.2026 23h10", "2026-03-01 23:10:00"),
        ("13-03-2026_23-10-05", "2026-03-13 23:10:05"),
        ("Voice 260301_231005", "2026-03-01 23:10:05"),
        ("20260301T231005Z", "2026-03-01 23:10:05 +0"),
        ("2026-03-01T23-10-05+0100", "2026-03-01 23:10:05 +1"),
        ("night_1772406605", "2026-03-01 23:10:05 +0"),
        ("1772406605250", "2026-03-01 23:10:05 +0"),
        *((name, None) for name in ("01-03-2026_23-10", "260301_0001", "2026-03-01", "night 12")),
        *((name, None) for name in ("2026-13-01_23-10", "2026-03-01_25-10", "a1772406605f")),
    ],
)
def test_the_time_in_a_file_name(name, expected):
    assert written(recording_start(Path(f"{name}.m4a"))) == expected


def test_a_name_without_its_time():
    assert name_without_time(Path("left 2026-03-01 at 11.10.05 PM.m4a")) == "left "
    assert name_without_time(Path("night 12.wav")) == "night 12"


def test_a_start_without_a_date_takes_the_day_from_the_name():
    for name in ("2026-03-01_23-09-00.wav", "2026-03-02_07-00-00.wav"):
        assert written(recording_start(Path(name), "23:10")) == "2026-03-01 23:10:00"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("11:10:05 p. m.", "23:10:05"),
        ("12:10:05 vorm.", "00:10:05"),
        ("11 PM", "23:00:00"),
        ("11.10pm", "23:10:00"),
        ("23h10", "23:10:00"),
        ("23:10 Uhr", "23:10:00"),
        ("1.3.2026 23.10.05", "2026-03-01 23:10:05"),
        ("01.03.26 23.10.05", "2026-03-01 23:10:05"),
        ("dim. 1 mars 2026 23:10:05", "2026-03-01 23:10:05"),
        ("1 de marzo de 2026, 23:10", "2026-03-01 23:10:00"),
        ("01-Mrz-26 23:10", "2026-03-01 23:10:00"),
        ("20260301T231005", "2026-03-01 23:10:05"),
        ("20260301231005", "2026-03-01 23:10:05"),
        ("01/03/2026 23:10", "23:10:00"),
        *((text, None) for text in ("13:10 PM", "23.10", "01.03.2026", "1772406605", "x 23:10")),
    ],
)
def test_clock_times(text, expected):
    assert written(parse_moment(text)) == expected


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["03/01/2026"], "2026-03-01"),
        (["26/03/01"], "2026-03-01"),
        (["03/01/2026", "04/01/2026"], "2026-01-03"),
        (["03/01/2026", "20/01/2026"], "2026-01-03"),
    ],
)
def test_a_file_settles_the_order_of_its_dates_before_the_recording_does(dates, first):
    moments = MomentList()
    assert all(moments.add(f"{date} 23:10") for date in dates)
    assert written(moments.settled(parse_moment("2026-03-01 23:10"))[0])[:10] == first
