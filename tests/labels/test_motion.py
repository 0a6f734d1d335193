from datetime import UTC, datetime, time, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common.errors import DataWarning, UserError
from snoreml.runtime.motion.alignment import motion_for_audio
from snoreml.runtime.motion.features import motion_features

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")

AUDIO = Path("night_2024-03-01_23-59-50.wav")
START = datetime(2024, 3, 1, 23, 59, 50)
# The sensor runs from 5 s before the audio to 5 s after it, and jolts 12 s into it.
TIMES_S = np.arange(-5, 35, 0.05).round(2)


def jolted(times_s, at_s=12.0):
    return np.sin(times_s * 1.5) + 50 * (np.arange(len(times_s)) == np.abs(times_s - at_s).argmin())


def motion(content, name="sensor.csv", audio=AUDIO, duration_s=30, **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return motion_for_audio(Path(name), audio, duration_s=duration_s, **options)


def jolt_s(features):
    return np.flatnonzero(features[:, 0] > np.nanmax(features[:, 0]) / 2).mean() / 50


def table(header, row, times_s=TIMES_S):
    moments = (START + timedelta(seconds=time_s) for time_s in times_s)
    rows = map(row, moments, times_s, jolted(times_s))
    return "\n".join([*filter(None, [header]), *rows])


def unix_s(moment):
    return moment.replace(tzinfo=UTC).timestamp()


ISO = table("timestamp,radar", lambda m, s, v: f"{m},{v:.3f}")
ACTIGRAPH_TITLES = (
    "--- Data File Created By ActiGraph date format M/d/yyyy at 20 Hz ---\nStart Time 23:59:45\n"
    "Start Date 3/1/2024\nEpoch Period (hh:mm:ss) 00:00:00\nDownload Time 08:00:00\n------\n"
)
TABLES = {
    "iso": (ISO, {}),
    "newest first": (table("time,radar", lambda m, s, v: f"{m},{v:.3f}", TIMES_S[::-1]), {}),
    "time of day": (table("Time;X;Y;Z", lambda m, s, v: f"{m:%T,%f};0;{v:.0f};9,8"), {}),
    "whole seconds": (table("time,motion", lambda m, s, v: f"{m:%F %T},{v:.3f}"), {}),
    "date apart": (table("Date,Time,Sig", lambda m, s, v: f"{m:%d/%m/%Y,%T.%f},{v:.3f}"), {}),
    "dashes for units": (table("time,x,y\n,-,-", lambda m, s, v: f"{m},0,{v:.3f}"), {}),
    "dashes, time of day": (table("time,x\n-,-", lambda m, s, v: f"{m:%T.%f},{v:.3f}"), {}),
    "dashes, date apart": (table("Date,Time,x\n-,-,-", lambda m, s, v: f"{m:%F,%T.%f},{v}"), {}),
    "dashes, elapsed": (table("t,x\n,-", lambda m, s, v: f"{s + 5},{v}"), {"offset_s": -5}),
    "dashes, stopwatch": (
        table("time,x\n-,-", lambda m, s, v: f"0:00:{s + 5:05.2f},{v}"),
        {"offset_s": -5},
    ),
    "no header": (table("", lambda m, s, v: f"{m:%F %T:%f},0.1,{v:.3f},1"), {}),
    "gyroscope too": (table("time,gyro_x,acc_x", lambda m, s, v: f"{m},{s**3},{v:.3f}"), {}),
    "named": (table("time,a,b", lambda m, s, v: f"{m},{s**3},{v:.3f}"), {"columns": ["B"]}),
    "unix ms": (table("time,x", lambda m, s, v: f"{unix_s(m) * 1e3:.0f},{v}"), {"timezone": "UTC"}),
    "unix ns": (table("t,x", lambda m, s, v: f"{unix_s(m) * 1e9:.0f},{v}"), {"timezone": "UTC"}),
    "elapsed": (table("time_ms,x", lambda m, s, v: f"{s * 1e3 + 5e3:.0f},{v}"), {"offset_s": -5}),
    "counter": (table("", lambda m, s, v: f"{s * 20:.0f} {v}"), {"offset_s": -5, "rate_hz": 20}),
    "bare": (table("", lambda m, s, v: f"{v:.3f}"), {"offset_s": -5, "name": "chest-20hz.csv"}),
    "titles": (ACTIGRAPH_TITLES + table("Accelerometer X", lambda m, s, v: f"{v:.3f}"), {}),
    "offset over clock": (ISO, {"offset_s": -5, "audio": Path("night.wav")}),
    "start without date": (ISO, {"start": "23:59:50", "audio": Path("night.wav")}),
    "two zones": (ISO, {"start": "2024-03-02 01:59:50+02:00", "sensor_timezone": "UTC"}),
}


@pytest.mark.parametrize("form", TABLES)
def test_every_table_puts_the_jolt_in_its_place(form):
    content, options = TABLES[form]
    features = motion(content, **options)
    assert features.shape == (1500, 2) and np.isfinite(features).all()
    assert jolt_s(features) == pytest.approx(12.025, abs=0.021)


def test_a_table_of_nothing_but_dashes_is_refused():
    with pytest.raises(UserError, match="holds no samples"):
        motion("time,x\n-,-\n-,-\n")


def test_the_papers_two_features():
    times_s = np.arange(0, 100, 0.01)
    values = 2000 + np.where(np.arange(10_000) % 2, 1.0, -1.0)
    values[5000:5200] = 2000 + np.linspace(10, 30, 200) * (values[5000:5200] - 2000)
    magnitude, binary = motion_features(times_s, values[:, None], 100).T
    assert magnitude[:2490] == pytest.approx(1)
    assert magnitude.max() == pytest.approx(30)
    # The top 1% of the samples is 51 to 52 s, and a window reaches 60 ms to either side.
    assert np.flatnonzero(binary)[[0, -1]] / 50 == pytest.approx([50.94, 52.06], abs=0.021)


def test_units_and_a_change_of_posture_do_not_matter():
    times_s = np.arange(0, 120, 0.04)
    axes = np.outer(np.sin(times_s * 1.5), [0.01, 0.01, 0.02])
    turned = axes + np.where(times_s[:, None] < 60, [0, 0, 1], [1, 0, 0])
    in_g, in_mg = (motion_features(times_s, turned * unit, 120)[:, 0] for unit in (1, 1000))
    assert in_g == pytest.approx(in_mg, abs=1e-4)
    assert in_g.max() < 4


def test_activity_counts_of_zero_are_stillness():
    counts = [0] * 4 + [40] * 24 + [0, 0]
    rows = (f"{START + timedelta(seconds=s):%FT%T},{n},0,0,0,{n}" for s, n in enumerate(counts))
    features = motion("\n".join(["Serial: 0,,", "TimeStamp,axis1,axis2,axis3,steps,vm", *rows]))
    assert features[[100, 800, 1450], 0].tolist() == [0, 1, 0]


@pytest.mark.parametrize("gap", ["rows", "cells", "empty lines"])
def test_a_gap_is_missing_and_not_still(gap):
    header, *rows = ISO.split("\n")
    options = {}
    rows[500:600] = [] if gap == "rows" else [row.split(",")[0] + ",NaN" for row in rows[500:600]]
    if gap == "empty lines":
        header, rows = "radar", [row.split(",")[1].replace("NaN", "") for row in rows]
        options = {"rate_hz": 20, "offset_s": -5}
    with pytest.warns(DataWarning) as warned:
        features = motion("\n".join([header, *rows]), **options)
    assert "covers 84%" in str(warned[-1].message)
    missing = np.flatnonzero(np.isnan(features).all(axis=1))
    assert missing[[0, -1]] / 50 == pytest.approx([20.06, 24.92], abs=0.021)
    assert np.isnan(features).sum() == 2 * len(missing)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (ISO, {"start": "2024-03-02 23:59:50"}, "does not overlap .* ends 23:59:25 before"),
        (ISO, {"offset_s": 90}, "does not overlap .* starts 0:01:00 after"),
        (ISO, {"audio": Path("night.wav")}, "does not say when it began"),
        (ISO, {"start": "2024-03-01 23:59:50Z"}, "only some state a time zone"),
        (ISO, {"timezone": "Mars/Olympus"}, "Unknown time zone"),
        (ISO, {"columns": "x"}, "Choose from: timestamp, radar"),
        (ISO, {"offset_s": "soon"}, "Give a number"),
        (ISO.replace("2024-03-02 00:00:10,", "2024-03-01 23:00:10,"), {}, "steps back by 3599"),
        (ISO.replace("00:00:10,", "00:00:10,x"), {}, "line 502: 'x.*' is not a number"),
        ("time,a,b\n0.1,1,2\n0.2,2,3", {}, "cannot tell which columns"),
        ("time,x,y\n0.1,(1),2\n0.2,(2),3", {}, r"line 2: '\(1\)' is not a number"),
        ("time,x\n0,1\n20,2\n40,1", {}, "seconds, milliseconds or samples"),
        ("14,5\n12,25\n13,0", {"rate_hz": 5}, "two columns, or one with a decimal comma"),
        ("14\n12\n", {}, "Set `rate_hz`"),
        ("time,x\n", {}, "no samples"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_cannot_be_aligned_is_an_error(content, options, message):
    with pytest.raises(UserError, match=message):
        motion(content, **options)


def test_a_last_row_cut_short_and_an_unstated_offset_are_warned_of():
    with pytest.warns(DataWarning, match="line 802.*left out"):
        assert jolt_s(motion(ISO + "\n2024-03-02 00:0")) == pytest.approx(12, abs=0.05)
    with pytest.warns(DataWarning, match="taken to start with the audio"):
        assert jolt_s(motion(TABLES["elapsed"][0])) == pytest.approx(17, abs=0.05)


@pytest.mark.parametrize("night", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("style", ["%F %T", "%T"])
def test_the_nights_when_clocks_change(night, style):
    times_s = np.arange(0, 6 * 3600, 10.0)
    began, zone = datetime.fromisoformat(f"{night} 21:00Z"), ZoneInfo("Europe/Berlin")
    walls = [(began + timedelta(seconds=time_s)).astimezone(zone) for time_s in times_s]
    rows = [f"{w:{style}},{v}" for w, v in zip(walls, jolted(times_s, 20_000), strict=True)]
    options = {"start": f"{walls[0]:%F %T}", "timezone": zone.key, "duration_s": 6 * 3600}
    features = motion("\n".join(["time,x", *rows]), **options)
    assert np.isfinite(features).all()
    assert jolt_s(features) == pytest.approx(20_005, abs=0.1)


def edf(labels=("EEG", "Accel X"), annotations=None, **options):
    values = [jolted(TIMES_S, 12 if "Acc" in label else 3) for label in labels]
    signals = [edfio.EdfSignal(v, 20, label=label) for v, label in zip(values, labels, strict=True)]
    return edfio.Edf(
        signals, starttime=time(23, 59, 45), annotations=annotations, **options
    ).to_bytes()


def test_edf_channels_are_found_by_name_and_aligned_by_the_header():
    dated = edf(recording=edfio.Recording(startdate=START.date()))
    for content in (dated, edf()):
        assert jolt_s(motion(content, "sensor.rec")) == pytest.approx(12.025, abs=0.021)
    assert jolt_s(motion(dated, columns="EEG")) == pytest.approx(3.025, abs=0.021)
    with pytest.raises(UserError, match="does not overlap"):
        motion(dated, start="2024-03-05 23:59:50")
    with pytest.raises(UserError, match=r"one to three of: Leak\.2s, Snore\.2s"):
        motion(edf(["Leak.2s", "Snore.2s"]))
    with pytest.warns(DataWarning, match="not what its header says"):
        assert jolt_s(motion(dated[:-100])) == pytest.approx(12.025, abs=0.021)


def test_a_discontinuous_edf_has_gaps():
    content = edf(annotations=[]).replace(b"EDF+C", b"EDF+D")
    for onset in reversed(range(10, 40)):
        content = content.replace(b"+%d\x14\x14" % onset, b"+%d\x14\x14" % (onset + 4))
    with pytest.warns(DataWarning, match="covers 87%"):
        features = motion(content)
    assert jolt_s(features) == pytest.approx(16.025, abs=0.021)
    assert np.isnan(features[260:440]).all()


@given(
    began=st.datetimes(datetime(2020, 1, 1), datetime(2030, 1, 1)),
    near_midnight=st.booleans(),
    rate_hz=st.floats(0.5, 130),
    lead_s=st.floats(0, 8),
    at_s=st.floats(3, 9),
    zones_min=st.tuples(*[st.integers(-48, 56).map(lambda quarters: 15 * quarters)] * 2),
    style=st.sampled_from(["%FT%T.%f%z", "%T.%f%z"]),
    axis_count=st.integers(1, 3),
)
def test_alignment_at_any_rate_hour_and_zone(
    began, near_midnight, rate_hz, lead_s, at_s, zones_min, style, axis_count
):
    sensor_zone, audio_zone = (timezone(timedelta(minutes=minutes)) for minutes in zones_min)
    began = began.replace(tzinfo=sensor_zone)
    if near_midnight:
        began = began.replace(hour=23, minute=59, second=55)
    times_s = np.arange(-lead_s, 14, 1 / rate_hz)
    values = jolted(times_s, at_s)
    rows = (
        f"{began + timedelta(seconds=time_s):{style}},{value:.3f}" + ",1" * (axis_count - 1)
        for time_s, value in zip(times_s, values, strict=True)
    )
    content = "\n".join([",".join(["time", *"xyz"[:axis_count]]), *rows])
    features = motion(content, start=began.astimezone(audio_zone).isoformat(), duration_s=12)
    assert np.isfinite(features).all()
    assert jolt_s(features) == pytest.approx(times_s[values.argmax()] + 0.5 / rate_hz, abs=0.021)
