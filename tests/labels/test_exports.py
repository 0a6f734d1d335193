"""Sensors' own exports, and their clocks. Each table has its jolt 12 s into the audio."""

import logging
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from snoreml.common.errors import DataWarning, UserError
from snoreml.runtime.motion.table import read_table_stream
from tests.labels.forms import workbook
from tests.labels.test_motion import START, jolt_s, motion, table, unix_s

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")

SECONDS = np.arange(0.0, 30)
AT_ONCE = {"offset_s": 0}


def rows(header, row, days=0):
    """A row a second. `row` takes the clock time, the seconds elapsed and a count."""
    shift = timedelta(days=days)
    return table(header, lambda m, s, v: row(m + shift, int(s), round(v) + 2), SECONDS) + "\n"


def serial(moment):
    return f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1):.8f}"


def three_nights(header, row):
    later = (rows("", lambda m, s, v: row(m, s, 99 * (s == 20)), days) for days in (1, 2))
    return rows(header, row) + "".join(later)


ACTIWARE = (
    '"Actiware-Exportdatei (Version 05.00 )"\n\n"Epochenlänge:","1","Sekunden"\n\n'
    '"--- Statistiken ---"\n\n"Intervalltyp","Startdatum","Startzeit","Dauer",\n'
    '"","","","(Minuten)",\n\n"RUHE","01.03.2024","21:15:00","624,50",\n\n'
    '"--- Markierungs-/Bewertungsliste ---"\n\n"Zeile","Datum","Zeit","Markierung",\n'
    '"3","01.03.2024","23:59:52","1",\n\n"--- Daten nach Epochen ---"\n\n'
    '"Spaltenüberschrift","Hinweise"\n"Aktivität:","Aktivität (Zählwert)"\n\n'
    '"Zeile","Datum","Zeit","Aktivität","Schlaf/Wach",\n'
)
ACTICAL = (
    "Actical List Export File  (Version 03.00),,,\nStart Date:,01-Mar-24,(Fri),\n,,,\n"
    "--- Epoch-by-Epoch Data ---,,,\nEpoch#,Day#,Elapsed,Date,Time,Activity,Steps,Activity\n"
    ",,Seconds,,,Counts,,Intensity\n,,,,,,,(1=sedentary)\n,,,,,,,(2=light)"
)
ACTIGRAPH = (
    "--- Data File Created By ActiGraph GT3X+ date format dd/MM/yyyy at 30 Hz ---\n"
    "Start Time 23:59:50\nStart Date 01/03/2024\nEpoch Period (hh:mm:ss) 00:00:01\n----------"
)
GENEACTIV = (
    "Device Type,GENEActiv     \nSubject Notes," + "\0" * 99 + "\n\nMeasurement Frequency,1 Hz\n"
    "Sensor type,MEMS accelerometer x-axis\nRange,-8 to 8\nResolution,0.0039\nUnits,g\n"
)
GYROSCOPE = rows("[Gyroscope]\ntime,x,y,z", lambda m, s, v: f"{m},{99 * (s == 3)},0,0")
ACCELEROMETER = rows("[Accelerometer]\ntime,x,y,z", lambda m, s, v: f"{m},{v},0,0")
EXPORTS = {
    "actiware": (rows(ACTIWARE, lambda m, s, v: f'"{s}","{m:%d.%m.%Y","%T}","{v}","kZ",'), {}),
    "empty marker list": (
        rows(
            '"--- Marker/Score List ---"\n\n"Line","Date","Time","Marker",\n\n'
            '"--- Epoch-by-Epoch Data ---"\n\n"Line","Date","Time","Activity","Marker",\n',
            lambda m, s, v: f'"{s}","{m:%m/%d/%Y","%I:%M:%S %p}","{v}","0",',
        ),
        {"columns": "Activity"},
    ),
    "actical": (rows(ACTICAL, lambda m, s, v: f"{s},1,{s},{m:%d-%b-%y,%T},{v},0,1"), {}),
    "actical, by name": (
        rows(ACTICAL, lambda m, s, v: f"{s},1,{s},{m:%d-%b-%y,%T},{v},0,1"),
        {"columns": "Activity"},
    ),
    "actigraph": (rows(ACTIGRAPH, lambda m, s, v: f"0,{v},0,{s},0"), {}),
    "geneactiv": (rows(GENEACTIV, lambda m, s, v: f"{m}:000,0.1,{v}.5,1.0,{s},0,25.1"), {}),
    "phyphox": (
        rows(
            '"Time (s)";"Linear Acceleration x (m/s^2)";"Absolute acceleration (m/s^2)"',
            lambda m, s, v: f"{s:.3E};{v:.3E};{s}".replace(".", ","),
        ),
        AT_ONCE,
    ),
    "three nights": (
        three_nights("Datum,Zeit,Aktivität", lambda m, s, v: f"{m:%d.%m.%Y,%T},{v}"),
        {},
    ),
    "a date by its cells": (three_nights("a,b,c", lambda m, s, v: f"{m:%F,%T},{v}"), {}),
    "a date once": (rows("date,time,x", lambda m, s, v: f"{'' if s else m.date()},{m:%T},{v}"), {}),
    "french": (rows("Date;Heure;Accélération X", lambda m, s, v: f"{m:%d/%m/%Y;%Hh%Mm%S};{v}"), {}),
    "italian": (rows("Data;Ora;Attività", lambda m, s, v: f"{m:%d/%m/%y;%H.%M.%S};{v}"), {}),
    "polish": (rows("Czas;Oś X;Oś Y", lambda m, s, v: f"{m};{v};0"), {}),
    "am apart": (rows("time,,x", lambda m, s, v: f"{m:%I:%M:%S,%p},{v}"), {}),
    "packed": (rows("date,time,x", lambda m, s, v: f"{m:%Y%m%d,%H%M%S},{v}"), {}),
    "day numbers": (rows("timestamp,x", lambda m, s, v: f"{serial(m)},{v}"), {}),
    "day and fraction": (
        rows("date,time,x", lambda m, s, v: f"{serial(m).replace('.', ',0.')},{v}"),
        {},
    ),
    "utc": (
        rows("Time (UTC),x", lambda m, s, v: f"{m - timedelta(hours=1)},{v}"),
        {"timezone": "Europe/Berlin"},
    ),
    "unix, any name": (rows("logTime,x", lambda m, s, v: f"{unix_s(m)},{v}"), {"timezone": "UTC"}),
    "uptime": (rows("timestamp,x", lambda m, s, v: f"{51234.5 + s},{v}"), AT_ONCE),
    "millis": (rows("millis,x", lambda m, s, v: f"{9000 + 1000 * s},{v}"), AT_ONCE),
    "micros wrap": (rows("micros,x", lambda m, s, v: f"{(s - 5) * 10**6 % 2**32},{v}"), AT_ONCE),
    "a clock beside": (rows("t/ms,wall,x", lambda m, s, v: f"{7e4 + s * 1e3},{m},{v}"), {}),
    "accuracy": (rows("time,x,accuracy", lambda m, s, v: f"{m},{v},{s}"), {}),
    "units below": (rows("Zeit,Bewegung\n[ms],[counts]", lambda m, s, v: f"{s}000,{v}"), AT_ONCE),
    "groups above": (
        rows(",Gyroscope,,Accelerometer,\ntime,x,y,x,y", lambda m, s, v: f"{m},{s**3},0,{v},0"),
        {},
    ),
    "two sections": (GYROSCOPE + "\n" + ACCELEROMETER, {}),
    "a summary below": (ACCELEROMETER + "\nSummary\nMean,3\nPeak,52\n", {}),
    "a sensor a row": (
        rows("time,kind,x", lambda m, s, v: f"{m},GYRO,{s**3}\n{m},ACC,{v}"),
        {},
    ),
    "the start in its name": (
        rows("t,x", lambda m, s, v: f"{s},{v}"),
        {"name": "wrist 2024-03-01 at 11.59.50 PM.csv"},
    ),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_every_export_puts_the_jolt_in_its_place(form):
    content, options = EXPORTS[form]
    features = motion(content, **options)
    assert np.isfinite(features).all()
    assert jolt_s(features) == pytest.approx(12.5, abs=0.03)


def test_a_workbook_with_other_sheets():
    samples = [[START + timedelta(seconds=s), 50 * (s == 12) + s % 2] for s in range(30)]
    content = workbook(Device=[["property", "value"], ["rate", 1]], Raw=[["time", "x"], *samples])
    assert jolt_s(motion(content, "sensor.xlsx")) == pytest.approx(12.5, abs=0.03)


@pytest.mark.parametrize(("code", "epoch_s"), [(" 1 ", 15), ("4", 60), ("C1", 5)])
def test_actiwatch_awd(code, epoch_s):
    lines = [
        "sleeper",
        "01-Mar-2024",
        "23:10",
        code,
        "0",
        "V0",
        "X",
        "10",
        "900 M",
        "11 , 0.5",
        "9",
    ]
    Path("a.csv").write_text("\r\n".join(lines))
    stream = read_table_stream(Path("a.csv"))
    assert stream.axes.ravel().tolist() == [10, 900, 11, 9]
    assert stream.elapsed_s.tolist() == [n * epoch_s for n in range(4)]
    assert stream.moments[0, 0] == unix_s(datetime(2024, 3, 1, 23, 10))


@pytest.mark.parametrize("mark", ["kZ", "k.A.", "#NV", "n/d", "NeuN", "n.v.t.", "manquant", "?"])
def test_missing_values_in_other_languages(mark):
    with pytest.warns(DataWarning, match="covers 9"):
        features = motion(rows("Zeit;x", lambda m, s, v: f"{m};{mark if s in (3, 4) else v}"))
    assert np.isnan(features[160:240]).all()


@pytest.mark.parametrize(
    ("content", "options", "key", "value"),
    [
        (rows("time,x", lambda m, s, v: f"{s + 20},{v}"), AT_ONCE, "sensor_times", "uptime"),
        (rows("time,x", lambda m, s, v: f"{s * 10**9},{v}"), AT_ONCE, "sensor_time_unit", "ns"),
        (rows("time,x", lambda m, s, v: f"23:{s + 10},{v}"), AT_ONCE, "sensor_time_unit", "mm:ss"),
        (rows("x,step_ms", lambda m, s, v: f"{v},{s}000"), AT_ONCE, "sensor_time_column", 2),
        (
            rows("a,b,time,x", lambda m, s, v: f"2024-02-02,{m:%F,%T},{v}"),
            {},
            "sensor_date_column",
            "b",
        ),
        (rows("time,sensor,x", lambda m, s, v: f"{m},A,{s}\n{m},B,{v}"), {}, "sensor_section", "B"),
        (
            GYROSCOPE.replace("Gyroscope", "Wrist")
            + ACCELEROMETER.replace("Accelerometer", "Chest"),
            {},
            "sensor_section",
            "chest",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_two_readings_stop_with_the_key_that_settles_them(content, options, key, value):
    with pytest.raises(UserError, match=key):
        motion(content, **options)
    assert jolt_s(motion(content, **options, **{key: value})) == pytest.approx(12.5, abs=0.03)


TIMES_OF_DAY = rows("time,x", lambda m, s, v: f"{m:%T},{v}")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (rows("Fecha,Hora,x", lambda m, s, v: f"{m:%d/%m/%Y,%T},{v}", days=1), {}),
        (rows("a,b,c", lambda m, s, v: f"{m:%F,%T},{v}", days=-1), {}),
        (rows("time,x", lambda m, s, v: f"{serial(m)},{v}", days=1), {}),
        # 3 and 4 January, though the first could be 1 March.
        (rows("time,x", lambda m, s, v: f"{m:%d/%m/%Y %T},{v}", days=-58), {}),
        ("Start Date,2024-03-02\nStart Time,23:59:50\n" + TIMES_OF_DAY, {}),
        ("Datum: 27.02.2024\n" + TIMES_OF_DAY, {}),
        (TIMES_OF_DAY, {"name": "wrist-2024-02-27.csv"}),
        (rows("time,x", lambda m, s, v: f"{m},{v}", days=1), {"start": "23:59:50"}),
        (
            rows("time,x", lambda m, s, v: f"{m},{v}", days=1),
            {"start": "23:59:50", "audio": Path("2024-03-01.wav")},
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_dated_motion_never_aligns_with_audio_of_another_day(content, options):
    with pytest.raises(UserError, match="of the same night"):
        motion(content, **options)


def test_days_of_times_without_dates_are_refused():
    content = "time,x\n" + "".join(f"{hour % 24}:30:00,{hour}\n" for hour in range(1, 60))
    with pytest.raises(UserError, match="covers several days"):
        motion(content)


def test_an_offset_overrules_a_wrong_clock_with_a_warning():
    with pytest.warns(DataWarning, match="dated 2023-03-02, which is not the day"):
        features = motion(rows("time,x", lambda m, s, v: f"{m},{v}", days=-365), offset_s=0)
    assert jolt_s(features) == pytest.approx(12.5, abs=0.03)


def test_one_line_says_which_column_was_taken_for_what(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("snoreml"), "propagate", True)
    with caplog.at_level(logging.INFO, "snoreml"):
        motion(EXPORTS["actiware"][0])
    assert set(caplog.messages) == {
        "sensor.csv: time from 'Zeit', date from 'Datum', motion from 'Aktivität'; "
        "not used: 'Zeile', 'Schlaf/Wach'."
    }
