from pathlib import Path

import numpy as np
import pytest

from snoreml.augment.waveform import Augmentation
from snoreml.common.errors import UserError
from snoreml.data.manifest import Clip, Manifest
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.description import Description
from snoreml.training.cross_validation import fold_manifests
from snoreml.training.samplers.waveform import WaveformSampler
from snoreml.training.samplers.windows import WindowPool, cut

RATE = 16000
DESCRIPTION = Description("any", RATE, RATE, RATE // 2)


def clip(name, label, hz, loud_s=(0, 10), **more):
    time_s = np.arange(10 * RATE) / RATE
    tone = 0.3 * np.sin(2 * np.pi * hz * time_s) * (loud_s[0] <= time_s) * (time_s < loud_s[1])
    noise = np.random.default_rng(0).normal(0, 1e-3, len(tone))
    write_wav(Path(f"{name}.wav"), (tone + noise).astype(np.float32), RATE)
    return Clip(f"{name}.wav", label, name, "train", "test tones", **more)


def pitch_hz(window):
    return int(np.abs(np.fft.rfft(window)).argmax())


def test_cut_fills_with_silence():
    audio = np.arange(1, 4, dtype=np.float32)
    assert cut(audio, 0, 4).tolist() == [0, 0, 1, 2]
    assert cut(audio, 1, 7).tolist() == [0, 0, 1, 2, 3, 0, 0]


def test_the_silence_in_a_snoring_clip_is_never_drawn():
    pool = WindowPool([clip("a", "snore", 100, (4, 5)), clip("b", "other", 900)], DESCRIPTION)
    rng = np.random.default_rng(0)
    assert min(pool.draw(True, rng).std() for _ in range(200)) > 0.13
    assert {pitch_hz(pool.draw(False, rng)) for _ in range(50)} == {900}


def test_gaps_between_timed_snores_are_negatives_and_weights_count():
    timed = clip("a", "snore", 100, (4, 5), events=((4, 5),))
    pool = WindowPool([timed, clip("b", "other", 900, weight=0)], DESCRIPTION)
    rng = np.random.default_rng(0)
    assert max(pool.draw(False, rng).std() for _ in range(200)) < 0.01


def test_batches_repeat_by_step_differ_by_rank_and_change_speed():
    pool = WindowPool([clip("a", "snore", 1000, (3, 7)), clip("b", "other", 3000)], DESCRIPTION)
    batches = WaveformSampler(pool, Augmentation(max_speed_change=0.2), (), 32, 0.25, seed=0)
    windows, labels = batches[5][:2]
    pitches = np.array([pitch_hz(window) for window in windows.numpy()])
    assert labels.sum() == 8 and ((pitches < 2000) == labels.numpy()).all()
    assert 2450 < pitches[8:].min() < 2800 and 3200 < pitches[8:].max() < 3650
    assert windows[8:].std(1).numpy() == pytest.approx(0.212, abs=0.005)
    assert batches[5][0].equal(windows) and not batches[6][0].equal(windows)
    batches.rank = 1
    assert not batches[5][0].equal(windows)


def test_folds_keep_groups_whole_and_leave_out_the_test_split():
    clips = [
        Clip(f"{person}-{label}", label, str(person), split, "people")
        for person, split in enumerate(["train"] * 6 + ["val"] * 2 + ["test"])
        for label in ("snore", "other")
    ]
    manifest = Manifest("some", (*clips, Clip("x", "snore", "x", "train", "training only")))
    folds = fold_manifests(manifest, 4, seed=0)
    tested = sorted(clip.audio for fold in folds for clip in fold.split("test"))
    assert tested == sorted(clip.audio for clip in clips[:16])
    for fold in folds:
        assert len({(clip.group, clip.split) for clip in fold.clips}) == 9
        assert len(fold.split("val")) == 4
    with pytest.raises(UserError, match="only 8 groups"):
        fold_manifests(manifest, 9, seed=0)
