"""snore.h and the examples, with snorenet."""

import copy
import csv
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from snoreml.export.mcu import measurement, toolchain
from snoreml.export.mcu.sources import counted_bytes
from snoreml.runtime.audio.io import read_audio
from snoreml.runtime.events import find_events
from snoreml.runtime.listener.status import SnoringStatus
from tests.context_stages import random_context
from tests.export.networks import lively, samples_for
from tests.mcu.builds import (
    HOOKS,
    SANITIZERS,
    build,
    hard_audio,
    needs_compiler,
    needs_emulator,
    snorenet_copy,
)

pytestmark = needs_compiler


@pytest.fixture(scope="module")
def sanitized(snorenet):
    return snorenet.program("sanitized", "-O1", *SANITIZERS)


def rows_of(program, pcm, *arguments):
    wav = program.with_suffix(".wav")
    toolchain.write_pcm(wav, pcm, 16000)
    return list(csv.DictReader(toolchain.run_tool(program, wav, *arguments).splitlines()))


@given(st.lists(st.integers(0, 9000) | st.integers(0, 3), min_size=1, max_size=8).filter(any))
def test_chunking_changes_nothing(snorenet, sizes):
    audio = samples_for(snorenet.detector).recording[:70_000]
    expected, pcm = snorenet.library.score(audio), toolchain.to_pcm(audio)
    snorenet.library.library.snore_reset()
    position = windows = 0
    for size in sizes * 20 + [len(pcm)]:
        completed, score = snorenet.library.push(pcm[position : position + size])
        position, windows = min(position + size, len(pcm)), windows + completed
        assert windows == snorenet.description.complete_windows(position)
        assert score == expected[windows - 1] if completed else np.isnan(score)


def test_silence_and_full_scale_pass_the_sanitizers(snorenet, sanitized):
    audio = hard_audio(snorenet.detector)
    rows = rows_of(sanitized, toolchain.to_pcm(audio), "1")
    scores = np.array([row["score"] for row in rows], np.float32)
    assert np.array_equal(scores, snorenet.library.score(audio))
    assert float(rows[1]["start_s"]) == pytest.approx(snorenet.description.hop_s, abs=1e-3)


def test_the_probability_is_the_sigmoid_of_the_logit(snorenet):
    for window in samples_for(snorenet.detector).verification:
        logit = snorenet.library.logit(toolchain.to_pcm(window))
        assert snorenet.library.score(window)[0] == pytest.approx(1 / (1 + np.exp(-logit)), 1e-5)


def test_the_threshold_and_two_of_six_rule_are_the_listeners(snorenet, tmp_path):
    detector, windows = snorenet_copy(), samples_for(snorenet.detector).calibration[:24]
    quiet = np.zeros(12 * 16000, np.float32)
    audio = np.concatenate([quiet, *windows[:12], quiet, *windows[12:], quiet])
    scores = snorenet.library.score(audio)
    threshold = float(np.median(scores[scores > scores[0]]))
    detector.description = replace(detector.description, threshold=threshold)
    rows = rows_of(build(detector, tmp_path).program("plain"), toolchain.to_pcm(audio))
    status, expected = SnoringStatus(detector.description), []
    for score in scores:
        status.push(score[None])
        expected.append((int(score >= threshold), int(status.is_snoring)))
    assert [(int(row["snore"]), int(row["snoring"])) for row in rows] == expected
    assert len(set(expected)) == 4


@pytest.mark.parametrize(
    "write",
    [
        lambda path: None,
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(b"RIFF\0\0\0\0WAVEfmt \xff\xff\xff\xff"),
        lambda path: soundfile.write(path, np.zeros(99), 44100),
        lambda path: soundfile.write(path, np.zeros((99, 2)), 16000),
        lambda path: soundfile.write(path, np.zeros(99), 16000, "FLOAT"),
    ],
)
def test_the_host_example_explains_a_bad_file(sanitized, tmp_path, write):
    write(tmp_path / "bad.wav")
    done = subprocess.run([sanitized, "bad.wav"], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("error: bad.wav: ")


def test_the_events_example_lists_pythons_events(snorenet):
    examples, audio = snorenet.folder / "examples", hard_audio(snorenet.detector)[:200_001]
    toolchain.run_tool("make", "-s", "find_events", "CFLAGS=-O0", folder=examples)
    rows = rows_of(examples / "find_events", toolchain.to_pcm(audio))
    events = find_events(snorenet.library.score(audio), snorenet.description, len(audio) / 16000)
    expected = [[event.start_s, event.end_s, event.score] for event in events]
    assert expected
    np.testing.assert_allclose(
        [list(map(float, row.values())) for row in rows], expected, atol=1e-3
    )


def test_the_gadget_passes_its_host_tests(snorenet):
    flags = f"CFLAGS={' '.join(SANITIZERS)}"
    printed = toolchain.run_tool("make", "-s", "test", flags, folder=snorenet.folder / "examples")
    assert printed.count("ok    ") == 10


@needs_emulator
def test_the_examples_makefile_gives_the_same_scores_on_both_machines(snorenet):
    examples, audio = snorenet.folder / "examples", hard_audio(snorenet.detector)[:50_000]
    toolchain.write_pcm(examples / "a night.wav", toolchain.to_pcm(audio), 16000)
    printed = toolchain.run_tool(
        "make", "-s", "score_wav", "qemu", "WAV=a night.wav", folder=examples
    )
    emulated = [line.split()[1] for line in printed.splitlines() if line.startswith("score")]
    rows = rows_of(examples / "score_wav", toolchain.to_pcm(audio))
    assert emulated == [row["score"] for row in rows] != []


@needs_emulator
@pytest.mark.parametrize(
    "flags",
    [
        ["-O0", "-fstack-protector-all", HOOKS],
        ["-O3", "-std=gnu11", "-flto"],
        [measurement.PORTABLE],
    ],
)
def test_every_way_of_compiling_for_the_cortex_m4_gives_the_same_bits(snorenet, flags):
    audio = samples_for(snorenet.detector).recording[:60_000]
    assert np.array_equal(snorenet.emulate(audio, *flags).scores, snorenet.library.score(audio))


@needs_emulator
def test_real_audio_on_the_cortex_m4(snorenet, corpora):
    audio = read_audio(min((corpora / "audioset" / "snore").iterdir()), 16000)
    scores = snorenet.emulate(audio).scores
    assert np.array_equal(scores, snorenet.library.score(audio))
    heard = (toolchain.to_pcm(audio) / 32768).astype(np.float32)
    assert np.abs(scores - snorenet.detector.score(heard)).mean() < 0.05


@needs_emulator
@pytest.mark.parametrize(("model", "most_ram_bytes"), [("snorenet", 16_000), ("dscnn", 32_000)])
def test_the_zoo_is_within_its_budgets_and_the_estimates_are_above_the_truth(
    model, most_ram_bytes, tmp_path
):
    detector = copy.deepcopy(lively(model))
    detector.description = replace(detector.description, context=random_context())
    built = build(detector, tmp_path)
    flash_bytes, static_bytes = toolchain.linked_sizes(built.folder, built.scratch, "-Werror")
    windows = samples_for(detector).verification
    run = built.assert_emulation_agrees(measurement.emulated_audio(windows, built.description))
    assert flash_bytes <= 80_000
    assert static_bytes + run.stack_bytes <= most_ram_bytes
    assert 500_000 < run.instructions_per_s <= 3_000_000
    geometries = [stage.geometry for stage in built.stages]
    counted_flash_bytes, counted_ram_bytes = counted_bytes(built.network, geometries)
    assert 0 < flash_bytes - counted_flash_bytes < measurement.CODE_ALLOWANCE_BYTES
    assert (
        0 < static_bytes + run.stack_bytes - counted_ram_bytes < measurement.STACK_ALLOWANCE_BYTES
    )
