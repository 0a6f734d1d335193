"""The component through ESPHome itself, whose environment also has PlatformIO."""

import os
import re
import shutil
from pathlib import Path

import pytest

from snoreml.export.templates import filled_files, write_files
from tests.devices.tools import needs, run

pytestmark = needs("esphome", "cc", "c++")

STAND_INS = Path(__file__).parent / "esphome"
EXAMPLE = "snore-detector.yaml"
PLATFORMIO_INSTALL = """\
import sys
from platformio.package.manager.library import LibraryPackageManager
from platformio.package.manifest.parser import ManifestParserFactory
from platformio.package.manifest.schema import ManifestSchema

package = LibraryPackageManager(sys.argv[2]).install("file://" + sys.argv[1])
parsed = ManifestParserFactory.new_from_dir(package.path).as_dict()
manifest = ManifestSchema().load_manifest(parsed)
examples = sorted(example["name"] for example in manifest["examples"])
print(manifest["name"], *manifest["frameworks"], *examples)
"""


def run_at_home(folder, *command, **options):
    """PlatformIO and ESPHome keep their files in the home folder."""
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder)}
    environment["PLATFORMIO_SETTING_ENABLE_TELEMETRY"] = "false"
    return run(*command, cwd=folder, env=environment, **options)


def esphome_environment():
    return Path(shutil.which("esphome")).resolve().parent.parent


def with_audio_for_the_host(folder):
    """ESPHome's own audio component, less the libraries that tie it to an ESP32."""
    audio = next(esphome_environment().glob("lib/*/site-packages/esphome/components/audio"))
    shutil.copytree(audio, folder / "audio")
    with (folder / "audio/__init__.py").open("a") as module:
        module.write("\nAUTO_LOAD, CONFIG_SCHEMA = [], cv.Schema({})\n")
        module.write("async def to_code(config):\n    pass\n")


def compile_for_the_host(sources, program):
    """Most of it as one file, which is many times faster. Two private names then need renaming."""
    with (sources / "all.cc").open("w") as whole:
        for index, file in enumerate(sorted(sources.glob("esphome/**/*.cpp"))):
            for name in ("TAG", "BASE64_CHARS"):
                whole.write(f"#undef {name}\n#define {name} {name}_{index}\n")
            whole.write(f'#include "{file}"\n')
    run("cc", "-c", "-O1", *sources.rglob("*.c"), cwd=sources)
    flags = re.findall(r"^ +(-[Ds]\S+)$", (sources.parent / "platformio.ini").read_text(), re.M)
    objects = sources.glob("*.o")
    run("c++", *flags, "-I.", "main.cpp", "all.cc", *objects, "-o", program, cwd=sources)


@pytest.fixture
def project(firmware, tmp_path):
    return shutil.copytree(firmware.folder / "esphome", tmp_path / "project")


@pytest.fixture(scope="module")
def host_program(firmware, tmp_path_factory):
    folder = shutil.copytree(firmware.folder / "esphome", tmp_path_factory.mktemp("host") / "host")
    write_files(folder / "stand-ins", filled_files(STAND_INS, {}))
    with_audio_for_the_host(folder / "stand-ins")
    shutil.copy(STAND_INS / "host.yaml", folder)
    run_at_home(folder, "esphome", "compile", "--only-generate", "host.yaml")
    compile_for_the_host(folder / ".esphome/build/host/src", folder / "program")
    return folder / "program"


def test_the_example_generates_firmware_for_an_esp32(firmware, project):
    run_at_home(project, "esphome", "compile", "--only-generate", EXAMPLE)
    sources = project / ".esphome/build/snore-detector/src"
    main = (sources / "main.cpp").read_text()
    for name in ("snoring", "snore_count", "snoring_time", "score"):
        assert f"->set_{name}_sensor(" in main
    copied = {file.name for file in (sources / "esphome/components/snoreml").iterdir()}
    assert {file.name for file in firmware.folder.glob("*.[ch]")} < copied


def test_a_microphone_at_another_rate_is_refused(project):
    example = project / EXAMPLE
    example.write_text(example.read_text().replace("sample_rate: 16000", "sample_rate: 48000"))
    printed = run_at_home(project, "esphome", "config", EXAMPLE, succeeds=False)
    assert "snoreml" in printed and "16000 sample rate" in printed


def test_it_publishes_pythons_status_and_unknown_once_the_microphone_stops(host_program, night):
    printed = run_at_home(host_program.parent, host_program, feed=night.slots)
    values = re.findall(r"^(\w+):(\S+)$", printed, re.M)
    assert [int(value) for name, value in values if name == "snoring"] == [0, *night.changes, -1]
    last = {name: float(value) for name, value in values}
    assert last["snores"] == night.snore_count
    assert last["snoring_time"] == pytest.approx(sum(night.snoring) * night.description.hop_s)
    assert last["score"] == pytest.approx(night.corrected.max(), abs=1e-4)


def test_platformio_installs_the_arduino_library(firmware, tmp_path):
    python, library = esphome_environment() / "bin/python", firmware.folder / "arduino/SnoreML.zip"
    printed = run_at_home(tmp_path, python, "-c", PLATFORMIO_INSTALL, library, tmp_path / "libdeps")
    assert printed.splitlines()[-1] == "SnoreML arduino ArmBand Esp32I2s Nano33BleSense"
    assert (tmp_path / "libdeps/SnoreML/src/snore_model.c").is_file()
