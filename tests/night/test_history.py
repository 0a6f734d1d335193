import os
import subprocess
import sys
from pathlib import Path

import pytest

from snoreml.common.errors import DataWarning
from snoreml.common.wording import duration_text, spreadsheet_text
from snoreml.night.history import load_nights
from tests.night.logs import log_night


def words(text):
    return " ".join(text.split())


def test_a_power_cut_after_midnight_leaves_one_night(snoreml):
    log_night("2026-03-14T23:00", 3, snoring_min=30, snores_s=[1, 5], ending=None)
    log_night("2026-03-15T02:10", 5, snoring_min=90, snores_s=[1, 5])
    log_night("2026-03-17T00:30", 2, snoring_min=60, ending=None)
    printed = words(snoreml("history", "output=for my doctor.csv"))
    assert "Sat 2026-03-14 23:00 8 h 00 min 4 4 s (0.0%) 2 h 00 min (25.0%) Mon" in printed
    assert "Mon 2026-03-16 00:30 2 h 00 min 0 0 s (0.0%) 1 h 00 min (50.0%) *" in printed
    assert f"Sat 14 2 h 00 min {'█' * 30} Sun 15 no log Mon 16 1 h 00 min {'█' * 15} " in printed
    assert Path("for my doctor.csv").read_text().splitlines()[1:] == [
        "2026-03-14,2026-03-14 23:00,2026-03-15 07:10,480.00,120.00,25.0,4,0.5,0.07,2,yes",
        "2026-03-16,2026-03-17 00:30,2026-03-17 02:30,120.00,60.00,50.0,0,0.0,0.00,1,no",
    ]
    earlier = snoreml("history", "date=2026-03-15")
    assert "up to 2026-03-15" in earlier
    assert "2026-03-16" not in earlier


def test_a_damaged_or_newer_log_is_named_and_hides_no_other():
    log_night("2026-03-14T23:00", 8)
    newer = log_night("2026-03-15T23:00", 8)
    newer.write_text(newer.read_text().replace('"format_version":1', '"format_version":2'))
    Path("nights/other.jsonl").write_bytes(b"\xff\xfe[1]")
    with pytest.warns(DataWarning) as warned:
        assert [str(night.evening) for night in load_nights(Path("nights"))] == ["2026-03-14"]
    assert "format_version 2 is newer" in str(warned[0].message)
    assert "other.jsonl: damaged" in str(warned[1].message)


def test_no_nights_and_mistakes(snoreml):
    assert "No nights in nights" in snoreml("history")
    assert "nigths: not a folder" in snoreml("history", "nights_folder=nigths", status=2)
    assert "YYYY-MM-DD" in snoreml("history", "date=14/3", status=2)


def test_wording():
    durations = [duration_text(seconds) for seconds in (0.4, 119, 120, 3599, 25500)]
    assert durations == ["0 s", "119 s", "2 min", "1 h 00 min", "7 h 05 min"]
    for formula in ("=A1", "+1", "-1", "@SUM(1)", " =A1", "\t1"):
        assert spreadsheet_text(formula) == f"'{formula}"
    assert spreadsheet_text("night-1=a.wav") == "night-1=a.wav"


def test_a_windows_code_page_gets_bars_that_it_can_write():
    log_night("2026-03-14T23:00", 8, snoring_min=30)
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-m", "snoreml", "history"]
    done = subprocess.run(command, env=environment, capture_output=True, check=True)
    assert b"#" * 30 in done.stdout
