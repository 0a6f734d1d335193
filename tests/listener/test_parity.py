"""The short form of benchmarks/night_parity.py."""

import subprocess

from benchmarks.night_parity import both_ways, empty_environment, heard_by_bundle
from snoreml.data.builders.demo import build_demo
from snoreml.export.bundle import export_bundle
from snoreml.export.rpi import export_rpi
from snoreml.runtime.audio.io import write_wav
from tests.export.networks import lively, samples_for
from tests.listener.bedside import SNORES, sound


def test_an_exported_bundle_in_an_empty_environment_hears_what_detect_does(tmp_path):
    detector, bundle = lively("snorenet"), tmp_path / "bundle"
    export_bundle(detector, bundle, "rpi", export_rpi, samples_for(detector))
    manifest = build_demo(sleepers=10)
    _, detected, heard = both_ways(tmp_path, str(bundle), bundle, manifest, 0.04, offline=True)
    assert detected
    assert heard == detected


def test_without_soxr_a_wav_at_another_rate_gives_the_known_snores(tmp_path, bundle):
    python = empty_environment(tmp_path / "environment", bundle, offline=True)
    for module in ("soxr", "soundfile", "snoreml"):
        assert subprocess.run([python, "-I", "-c", f"import {module}"]).returncode
    write_wav(tmp_path / "night.wav", sound(rate=48000), 48000)
    assert heard_by_bundle(python, bundle, tmp_path / "night.wav") == SNORES
