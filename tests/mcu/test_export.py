"""`snoreml export target=mcu`, and what it does when tools are missing."""

import copy
import json
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hydra import compose, initialize_config_module
from hydra.utils import instantiate

from snoreml.common.errors import UserError
from snoreml.data.manifest import Clip
from snoreml.export.mcu import toolchain
from snoreml.export.mcu.board import Board
from snoreml.export.mcu.calibration import store_activation_ranges
from snoreml.export.mcu.runtimes import TfliteMicro
from snoreml.export.mcu.tflite_model import tflite_model
from snoreml.export.mcu.verification import verify_windows
from snoreml.models.provenance import add_terms
from snoreml.runtime.audio.io import write_wav
from snoreml.tracking.runs import tracked_run
from snoreml.tracking.store import list_runs
from tests.context_stages import random_context
from tests.detectors import untrained
from tests.export.networks import lively, samples_for
from tests.mcu.builds import needs_compiler, needs_emulator, needs_riscv, snorenet_copy


def export(detector, *overrides, **changes):
    with initialize_config_module("snoreml.conf", version_base="1.3"):
        config = compose("export", ["target=mcu", *overrides])
    samples = samples_for(detector)
    few = {"calibration": samples.calibration[:8], "verification": samples.verification[:8]}
    Path("out").mkdir(exist_ok=True)
    return instantiate(config.target)(detector, Path("out"), replace(samples, **few | changes))


def keep_only(monkeypatch, *tools):
    Path("bin").mkdir()
    for tool in tools:
        Path("bin", tool).symlink_to(shutil.which(tool))
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    monkeypatch.delenv("CC", raising=False)


@needs_emulator
def test_the_command_writes_a_measured_bundle(snoreml):
    with tracked_run("trained", "train") as run:
        run.log_model(lively("snorenet"))
    printed = snoreml("export", "run=trained", "target=mcu", "output=out", "threshold=0.25")
    manifest = json.loads(Path("out/manifest.json").read_text())
    figures, checks = manifest["measurements"], manifest["verification"]
    assert "Fits the nRF52832" in printed
    assert "emulated" in Path("out/README.md").read_text()
    assert "#define SNORE_THRESHOLD 0.25f" in Path("out/snore_model.h").read_text()
    assert figures["ram_bytes"] == figures["static_ram_bytes"] + figures["stack_bytes"]
    assert figures["emulated_score_difference"] == 0
    assert checks["tflite"]["runtime"] == "TFLite Micro"
    assert checks["c"]["max_steps_from_tflite"] < 0.51
    assert [line[:11] for line in figures["unmeasured"]] == ["the AP lost"]
    logged = list_runs()[0].data.metrics
    for name in ("flash_bytes", "ram_bytes", "instructions_per_s", "tflite_arena_bytes"):
        assert logged[f"export/mcu/{name}"] == figures[name]
    assert logged["export/mcu/c.mean_score_error"] == checks["c"]["mean_score_error"]

    model = Path("out/model_int8.tflite").read_bytes()
    array = Path("out/tflite_micro/model_int8.c").read_text().partition("= {")[2]
    assert bytes(map(int, re.findall(r"\d+", array))) == model
    header = Path("out/tflite_micro/model_int8.h").read_text()
    assert f"SNORE_TFLITE_ARENA_BYTES {figures['tflite_arena_bytes']}" in header
    assert "(resolver).AddConv2D();" in header
    toolchain.run_tool("cc", *toolchain.C_FLAGS, "-Werror", "-c", "out/tflite_micro/model_int8.c")
    assert figures["flash_bytes"] < 2 * len(model)


def test_khans_network_is_refused_with_the_numbers():
    with pytest.raises(UserError, match=r"at least 1,29\d,\d+ bytes of flash.*327,680.*524,288"):
        export(untrained("cnn_mfcc"))
    assert not list(Path("out").iterdir())


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("board.ram_bytes=28000", r"bytes of RAM .* 3,424 of the board's 28,000"),
        ("board.flash_bytes=lots", "board.flash_bytes is 'lots'"),
        ("board.emulated_on=avr", "board.emulated_on.*cortex-m0"),
        ("board.fixed_point=often", "true or false"),
        ("target.board=nrf52840", "board=NAME"),
        pytest.param("board.clock_hz=500000", "instructions a second", marks=needs_emulator),
    ],
)
def test_a_board_that_is_too_small_or_misspelt_is_explained(override, message):
    with pytest.raises(UserError, match=message):
        export(lively("snorenet"), override)


@needs_emulator
def test_other_processors_are_measured_on_the_portable_path():
    report = export(lively("snorenet"), "board=esp32s3")
    assert report["options"]["board"]["ram_bytes"] == 512 * 1024
    assert "portable C" in report["summary"][1]
    # The reference kernels take 33 kB, and ESP-NN up to 54 kB more for the second layer.
    arena_bytes = report["measurements"]["tflite_arena_bytes"]
    assert 33_000 + 54_000 < arena_bytes < 128_000
    assert f"ARENA_BYTES {arena_bytes}" in Path("out/tflite_micro/model_int8.h").read_text()
    assert "AllocateTensors() != kTfLiteOk" in report["usage"]


@needs_riscv
def test_a_residual_network_with_context_reaches_a_board_without_an_fpu():
    detector = copy.deepcopy(lively("dscnn"))
    detector.description = replace(detector.description, context=random_context())
    report = export(detector, "board=esp32c3")
    figures = report["measurements"]
    assert "fixed-point features on an emulated RISC-V" in report["summary"][1]
    assert "#define SNORE_FIXED_POINT 1" in Path("out/snore_model.h").read_text()
    assert {"ADD", "DEPTHWISE_CONV_2D", "SLICE"} < set(figures["tflite_operators"])
    assert figures["shares_rows"]
    assert figures["emulated_score_difference"] == 0
    assert report["verification"]["c"]["max_steps_from_tflite"] < 0.51
    assert report["verification"]["c"]["max_context_difference"] < 1e-5


@pytest.mark.parametrize("name", ["esp32", "esp32c3", "esp32s3", "nrf52832", "nrf52840", "rp2040"])
def test_each_board_opens_with_or_without_its_newer_keys(name):
    with initialize_config_module("snoreml.conf", version_base="1.3"):
        settings = dict(compose("export", ["target=mcu", f"board={name}"]).board)
    assert Board.from_settings(settings).fixed_point == (name in ("esp32c3", "rp2040"))
    for key in ("fixed_point", "emulated_on", "tflite_kernels"):
        del settings[key]
    assert Board.from_settings(settings).emulated_on == "cortex-m4"


@needs_compiler
def test_terms_reach_every_file_of_weights_and_cannot_become_code(monkeypatch):
    keep_only(monkeypatch, "cc", "as", "ld")
    detector = snorenet_copy()
    add_terms(detector, ["esc50: CC BY-NC 3.0", "*/ #error é /* *\\\n/ ??/"], ["taught by YAMNet"])
    export(detector)
    for name in ("snore_model.c", "tflite_micro/model_int8.c", "model_int8.tflite"):
        content = Path("out", name).read_bytes()
        assert b"esc50: CC BY-NC 3.0" in content
        assert b"taught by YAMNet" in content
        if name.endswith(".c"):
            toolchain.run_tool("cc", *toolchain.C_FLAGS, "-Werror", "-fsyntax-only", f"out/{name}")


@needs_compiler
def test_without_the_cross_compiler_sizes_are_estimates_and_ap_is_measured(monkeypatch):
    keep_only(monkeypatch, "cc", "as", "ld")
    detector, clips = lively("snorenet"), []
    windows = samples_for(detector).calibration[:12]
    ranked = windows[np.argsort(detector.score_windows(windows))]
    for index, label in ((0, "other"), (6, "snore"), (11, "other")):
        write_wav(Path(f"{index}.wav"), ranked[index], 16000)
        clips.append(Clip(f"{index}.wav", label, str(index), "test", "generated"))
    report = export(detector, "board=nrf52840", test_clips=tuple(clips))
    figures = report["measurements"]
    assert not {"flash_bytes", "ram_bytes", "instructions_per_s"} & set(figures)
    assert "(an estimate)" in report["summary"][0]
    assert [line.split(" (")[0] for line in figures["unmeasured"]] == [
        "flash and RAM",
        "instructions and stack",
    ]
    expected = {"clips": 3, "float_ap": 0.5, "c_ap": 0.5, "ap_lost": 0}
    assert report["verification"]["test_split"] == expected


def test_without_any_tool_it_exports_from_stored_ranges_and_says_so(monkeypatch):
    keep_only(monkeypatch)
    monkeypatch.setitem(sys.modules, "tflite_micro", None)
    detector = snorenet_copy()
    store_activation_ranges(detector, samples_for(detector).calibration[:8], "training audio")
    report = export(detector, calibration=None)
    said = "\n".join(report["summary"])
    assert "Calibrated on training audio" in said
    assert "ran in LiteRT's reference kernels" in said
    assert "Unmeasured: the C library was never compiled or run" in said
    assert "Unmeasured: the TFLite Micro arena" in said
    assert Path("out/snore_model.c").exists()


@needs_compiler
def test_verification_notices_a_network_that_is_not_the_c_librarys(snorenet):
    last = snorenet.stages[-1]
    shift = round(3 * last.output.step / last.weights.sum_steps[0])
    shifted = replace(last, weights=replace(last.weights, bias=last.weights.bias + shift))
    stages = [*snorenet.stages[:-1], shifted]
    interpreter = TfliteMicro(tflite_model(stages), 100_000)
    windows = samples_for(snorenet.detector).verification[:4]
    with pytest.raises(UserError, match=r"int8 outputs of C and the \.tflite differ"):
        verify_windows(snorenet.detector, stages, interpreter, snorenet.library, windows)
