from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common.errors import UserError
from snoreml.data.builders.mixed import build_mixed
from snoreml.data.builders.nights import build_nights
from snoreml.data.cache import load_clip
from snoreml.data.manifest import SPLITS, Clip, Manifest
from snoreml.data.mixing import Mixer, MixOnTheFly
from snoreml.data.synthetic.nights import compose_night
from snoreml.data.weak_labels import active_spans
from snoreml.runtime.audio.io import read_audio, write_wav
from tests.audio_files import RATE, hiss, snoring

SNORE = snoring(seconds=3)
SPAN = slice(RATE // 2, 3 * RATE // 2)


def ratio_db(one, other):
    return 10 * np.log10(np.mean(one**2) / np.mean(other**2))


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """Each split has a snore, a short hiss, and a burst that ends in digital silence."""
    folder, clips = tmp_path_factory.mktemp("base"), []
    for seed, split in enumerate(SPLITS):
        burst = np.pad(hiss(seed + 10, 0.4), (0, 3 * RATE))
        for kind, audio in {"snore": snoring(seed), "hiss": hiss(seed), "burst": burst}.items():
            path, label = folder / f"{split}-{kind}.wav", "snore" if kind == "snore" else "other"
            write_wav(path, audio, RATE)
            clips.append(Clip(str(path), label, path.stem, split, kind, origin=path.stem))
    write_wav(folder / "room.wav", hiss(seconds=0.1) * np.geomspace(1, 1e-3, 1600), RATE)
    return Manifest("base", tuple(clips), (str(folder / "room.wav"),))


@given(st.floats(-15, 40), st.floats(0.01, 2.4), st.sampled_from(SPLITS), st.integers(0, 999))
def test_the_ratio_holds_on_the_active_part(base, snr_db, gain, split, key):
    audio = gain * SNORE
    mixture = Mixer(base, split, RATE, snr_db=snr_db).mixture(audio, key)
    ((start_s, end_s),) = active_spans(audio, RATE)
    span = slice(round(start_s * RATE), round(end_s * RATE))
    found_db = ratio_db(mixture.foreground[span], mixture.background[span])
    assert found_db == pytest.approx(snr_db, abs=0.05)
    assert np.abs(mixture.audio).max() <= 1 and len(mixture.audio) == len(audio)
    assert mixture.background_clip.split == split and not mixture.background_clip.is_snore


def test_rooms_and_microphones_colour_a_snore_but_do_not_move_it(base):
    dry = Mixer(base, "train", RATE, snr_db=60, room_share=0, microphone_share=0)
    assert np.allclose(dry.mixture(SNORE, 0).foreground, SNORE)
    for shares in ((1, 0), (0, 1)):
        mixer = Mixer(base, "train", RATE, room_share=shares[0], microphone_share=shares[1])
        heard = mixer.mixture(SNORE, 0).foreground
        assert ratio_db(heard - SNORE, SNORE) > -20
        assert np.sum(heard[SPAN] ** 2) > 0.97 * np.sum(heard**2)


def test_a_mixture_depends_on_its_seed_and_key_alone(base):
    mixer = Mixer(base, "train", RATE)
    first, other = mixer.mix(SNORE, (0, 7)), mixer.mix(SNORE, (1, 7))
    assert np.array_equal(mixer.mix(SNORE, (0, 7)), first) and not np.allclose(first, other)
    assert not np.allclose(Mixer(base, "train", RATE, seed=1).mix(SNORE, (0, 7)), first)
    assert 0 < mixer.mix(np.zeros(RATE, np.float32), 0).std() < 0.01


def test_on_the_fly_follows_the_generator_that_training_seeds(base):
    transform = MixOnTheFly(base, snr_db=10, room_share=0, microphone_share=0)
    np.random.seed(0)
    first, second = transform(SNORE, RATE), transform(SNORE, RATE)
    np.random.seed(0)
    assert np.array_equal(transform(SNORE, RATE), first) and not np.allclose(first, second)
    assert ratio_db(SNORE[SPAN], (first - SNORE)[SPAN]) == pytest.approx(10, abs=0.5)
    assert MixOnTheFly(base, p=0)(SNORE, RATE) is SNORE


def test_mistakes_in_mixing(base):
    with pytest.raises(UserError, match=r"snr_db is \[20, 0\]"):
        Mixer(base, "train", RATE, snr_db=[20, 0])
    with pytest.raises(UserError, match="no non-snoring clips"):
        Mixer(base, "val", RATE, background_sources=["snore"])


def test_a_fixed_set_mixes_both_classes_within_their_splits(base):
    mixed = build_mixed(base, copies=2, snr_db=0)
    assert len(mixed.clips) == 2 * len(base.clips)
    for clip in mixed.clips:
        assert [name.split("-")[0] for name in clip.origin.split(" over ")] == [clip.split] * 2
        assert load_clip(clip, RATE)[: RATE // 2].std() > 0.01 or clip.origin.endswith("burst")
        assert not clip.is_snore or np.allclose(clip.events, [(0.5, 1.5), (2.5, 3.5)], atol=0.12)
    relabelled = replace(base, clips=tuple(replace(c, licence="CC0") for c in base.clips))
    assert build_mixed(relabelled, copies=2, snr_db=0).clips[0].licence == "CC0"


def test_a_night_has_exact_times_and_the_stated_ratio(base):
    how = {"hours": 0.04, "snr_db": 20, "noises_per_hour": 0}
    night = compose_night(base, snoring_share=1, **how)
    quiet = np.concatenate(list(compose_night(base, snoring_share=0, **how).blocks()))
    snores = np.concatenate(list(night.blocks())) - quiet
    assert len(snores) == 144 * RATE and len(night.events) > 25
    for start_s, end_s in night.events:
        span = slice(round(start_s * RATE), round(end_s * RATE))
        assert ratio_db(snores[span], quiet[span]) == pytest.approx(20, abs=0.5)
        snores[span] = 0
    assert not snores.any()
    assert {clip.split for clip in night.sources} == {"test"}


def test_nights_as_a_dataset(base):
    manifest = build_nights(base, hours=0.05)
    clips = manifest.split("test")
    assert {clip.label for clip in clips} == {"snore", "other"}
    audio = np.concatenate([load_clip(clip, RATE) for clip in clips])
    assert np.array_equal(audio, read_audio(clips[0].audio, RATE))
    events = [np.add(event, clip.start_s) for clip in clips for event in clip.events or ()]
    written = np.loadtxt(Path(clips[0].audio).with_suffix(".txt"), usecols=(0, 1))
    assert np.allclose(events, written, atol=1e-5)
