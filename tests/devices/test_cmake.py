import io
from pathlib import Path

import numpy as np
import soundfile
import yaml

from tests.audio_files import RATE
from tests.devices.tools import needs, run

pytestmark = needs("cmake", "cc", "make")

PROJECT = "cmake_minimum_required(VERSION 3.20)\nproject(firmware C)\n"
PROGRAM = """\
#include "snore.h"
int main(void) {
    static const int16_t silence[SNORE_WINDOW_SAMPLES];
    snore_reset();
    return snore_push(silence, SNORE_WINDOW_SAMPLES, NULL) != 1 || snore_is_snore();
}
"""
# Neither SDK is installed. These do what their commands of the same names do with our arguments.
ESP_IDF = """\
set(ESP_PLATFORM 1)
macro(idf_component_register)
  cmake_parse_arguments(given "" "" "SRCS;INCLUDE_DIRS" ${ARGN})
  set(COMPONENT_LIB snoreml)
  add_library(snoreml STATIC ${given_SRCS})
  target_include_directories(snoreml PUBLIC ${given_INCLUDE_DIRS})
endmacro()
"""
ZEPHYR = """\
macro(zephyr_library_named name)
  add_library(${name} STATIC "")
endmacro()
function(zephyr_library_sources)
  target_sources(snoreml PRIVATE ${ARGN})
endfunction()
function(zephyr_library_compile_options)
  target_compile_options(snoreml PRIVATE ${ARGN})
endfunction()
function(zephyr_include_directories)
  target_include_directories(app PRIVATE ${ARGN})
endfunction()
"""


def configure_app(before, folder, library, *options):
    Path("main.c").write_text(PROGRAM)
    Path("CMakeLists.txt").write_text(
        f"{PROJECT}add_executable(app main.c)\n{before}"
        f'add_subdirectory("{folder}" snoreml)\ntarget_link_libraries(app {library})\n'
    )
    run("cmake", "-B", "build", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *options)


def build_and_run_app():
    run("cmake", "--build", "build")
    run("build/app")
    assert " -O2 " in Path("build/compile_commands.json").read_text()


def test_the_bundle_builds_by_itself_and_scores_a_file(firmware, night):
    built = firmware.scratch / "cmake"
    run("cmake", "-S", firmware.folder, "-B", built)
    run("cmake", "--build", built)
    soundfile.write("night.wav", night.pcm, RATE)
    rows = np.genfromtxt(
        io.StringIO(run(built / "score_wav", "night.wav")), None, "#", ",", names=True
    )
    np.testing.assert_allclose(rows["score"], night.scores, atol=1e-5)


@needs("arm-none-eabi-gcc")
def test_a_cross_compiled_project_links_it_as_a_subdirectory(firmware):
    # The flags of Arduino's package for the Nano 33 BLE.
    flags = "-mcpu=cortex-m4 -mthumb -mfloat-abi=softfp -mfpu=fpv4-sp-d16 -Os --specs=nosys.specs"
    cross = ("SYSTEM_NAME=Generic", "C_COMPILER=arm-none-eabi-gcc", f"C_FLAGS={flags}")
    options = (f"-DCMAKE_{option}" for option in (*cross, "BUILD_TYPE=MinSizeRel"))
    configure_app("", firmware.folder, "snoreml::snore", *options)
    run("cmake", "--build", "build")
    assert " T snore_push" in run("arm-none-eabi-nm", "build/app")


def test_it_registers_as_an_esp_idf_component(firmware):
    # ESP-IDF first reads each component as a script, where project() and the like are errors.
    Path("early.cmake").write_text(
        "set(ESP_PLATFORM 1)\nmacro(idf_component_register)\n"
        "execute_process(COMMAND echo registered)\nreturn()\nendmacro()\n"
        f'include("{firmware.folder}/CMakeLists.txt")\n'
    )
    assert run("cmake", "-P", "early.cmake") == "registered\n"
    configure_app(ESP_IDF, firmware.folder, "snoreml")
    build_and_run_app()


def test_the_zephyr_module_builds_only_when_its_option_is_set(firmware):
    module = yaml.safe_load((firmware.folder / "zephyr/module.yml").read_text())["build"]
    assert (firmware.folder / module["kconfig"]).read_text().startswith("config SNOREML\n")
    before = f'{ZEPHYR}set(ZEPHYR_CURRENT_MODULE_DIR "{firmware.folder}")\n'
    configure_app(before, firmware.folder / module["cmake"], "snoreml")
    assert "snore.c" not in Path("build/compile_commands.json").read_text()
    run("cmake", "-B", "build", "-DCONFIG_SNOREML=y")
    build_and_run_app()
