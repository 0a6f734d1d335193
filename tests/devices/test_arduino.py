"""The library's zip through Arduino's own builder, for a board package that is this computer."""

import os
import re
import uuid
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from snoreml.runtime.listener.gadget import CHARACTERISTIC_UUID, SERVICE_UUID
from tests.devices.tools import needs, run

pytestmark = needs("arduino-builder", "c++")

HARDWARE = Path(__file__).parent / "arduino"
BUILDER_SETTINGS = "/usr/share/arduino-builder"
LOST = "Audio was lost"
TICKS_A_SECOND = 1024


@pytest.fixture(scope="module")
def sketch(firmware, tmp_path_factory):
    libraries = tmp_path_factory.mktemp("libraries")
    zipfile.ZipFile(firmware.folder / "arduino/SnoreML.zip").extractall(libraries)

    @cache
    def build(name, flags=""):
        output = tmp_path_factory.mktemp(name)
        run(
            *("arduino-builder", "-compile", "-fqbn", "host:host:host", "-build-path", output),
            *("-hardware", BUILDER_SETTINGS, "-hardware", HARDWARE, "-tools", BUILDER_SETTINGS),
            *("-libraries", libraries, "-prefs", f"build.extra_flags={flags}"),
            libraries / "SnoreML/examples" / name / f"{name}.ino",
        )
        return output / "program"

    return build


def column(name, printed):
    return [float(value) for value in re.findall(rf"\b{name}:([\d.]+)", printed)]


def check_heard(printed, night):
    np.testing.assert_allclose(column("score", printed), night.corrected, atol=1e-3)
    assert column("snoring", printed) == night.snoring
    assert column("pin", printed) == night.changes
    assert column("snores", printed)[-1] == night.snore_count


def test_the_pdm_sketch_shows_pythons_status(sketch, night):
    check_heard(run(sketch("Nano33BleSense"), feed=night.pcm.tobytes()), night)


def test_the_pdm_sketch_starts_afresh_after_falling_behind(sketch, firmware, night):
    busy = {**os.environ, "BUSY_AT": "200"}
    before, after = run(sketch("Nano33BleSense"), feed=night.pcm.tobytes(), env=busy).split(LOST)
    # The queue holds 32 of the 40 buffers that came at once.
    assert len(column("score", before)) == night.description.complete_windows(232 * 256)
    assert len(column("score", after)) == night.description.complete_windows(
        len(night.pcm) - 240 * 256
    )
    rest = night.pcm[240 * 256 :].tobytes()
    assert column("score", after) == column("score", run(sketch("Nano33BleSense"), feed=rest))


@pytest.mark.parametrize("idf_version", [4, 5])
def test_the_i2s_sketch_shows_pythons_status(sketch, night, idf_version):
    program = sketch("Esp32I2s", f"-DESP_IDF_VERSION_MAJOR={idf_version}")
    check_heard(run(program, feed=night.slots), night)


def test_the_i2s_sketch_clips_loud_audio_and_does_not_wrap_it(sketch):
    program = sketch("Esp32I2s", "-DESP_IDF_VERSION_MAJOR=5")
    loud = np.sin(np.arange(48_000) * 0.05) * (2**31 - 1)
    clipped = loud.clip(-32768 * 4096, 32767 * 4096)
    printed = [run(program, feed=slots.astype("<i4").tobytes()) for slots in (loud, clipped)]
    assert column("score", printed[0]) and printed[0] == printed[1]


def test_the_arm_band_offers_what_the_listener_looks_for(sketch):
    assert {*run(sketch("ArmBand")).split()} == {
        f"service:{uuid.UUID(SERVICE_UUID).hex}",
        f"characteristic:{uuid.UUID(CHARACTERISTIC_UUID).hex}",
        "properties:12",  # write, with and without a response
        "gadget_address=C5:C4:C3:C2:C1:C0",
    }


@pytest.mark.parametrize(
    ("events", "switches_s"),
    [
        ({0: "B", 1: "S", 5.5: "s"}, [1, 2, 3, 4, 5, 5.5]),
        ({0: "S", 2: "B", 2.5: "b", 4: "B", 4.25: "s"}, [2, 2.5, 4, 4.25]),
        ({0: "B", 1: "S", 3.5: "L", 5: "b", 6: "B"}, [1, 2, 3, 3.5]),
        ({0: "B", 1: "S", 1.5: "S", 2.25: "B", 4.5: "s"}, [1, 2, 3, 4]),
    ],
    ids=["pulses", "follows the tilt", "stops on a lost link", "keeps its rhythm"],
)
def test_the_arm_band_vibrates_and_then_sleeps(sketch, events, switches_s):
    script = "".join(f"{s * TICKS_A_SECOND:.0f} {e}\n" for s, e in {**events, 60: "."}.items())
    printed = run(sketch("ArmBand"), feed=script.encode())
    switches = re.findall(r"tick:(\d+)\npin:", printed)
    assert [int(tick) / TICKS_A_SECOND for tick in switches] == switches_s
    assert column("tick", printed)[-1] == max(events) * TICKS_A_SECOND
