"""Stand-in users: five snorers from Khan's set, each composed into a room of their own."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from snoreml.data.acoustics import convolved, gain, microphone_response, rms
from snoreml.data.cache import BUILD_RATE, load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.synthetic.nights import SNORE_LEVEL_DB, compose_night
from snoreml.data.synthetic.sounds import room_noise, room_response
from snoreml.data.weak_labels import Span
from snoreml.runtime.audio.io import write_wav
from snoreml.training.finetune.recordings import find_bursts

# Runs of clips that each look like one snorer (model-labelled, from their spectra).
SNORERS = ((18, 61), (64, 111), (141, 186), (220, 259), (421, 453))
CATEGORY_CLIPS = 50
EARLIER_SHARE = 0.6
# compose_night draws another background each time, so that is made inaudible and the room gets
# one noise of its own, 5 to 15 dB below the sounds.
COMPOSED_SNR_DB, NOISE_DB = (60, 70), SNORE_LEVEL_DB - 15


@dataclass(frozen=True)
class User:
    name: str
    # What fine-tuning is given, and a later stretch with its snores' times.
    snore: Path
    other: Path
    later: Path
    snores: tuple[Span, ...]


def _in_time_order(clips: list[Clip]) -> list[Clip]:
    earlier = round(EARLIER_SHARE * len(clips))
    return [replace(c, split="train" if n < earlier else "test") for n, c in enumerate(clips)]


def _in_halves(clip: Clip) -> list[Clip]:
    middle_s = len(load_clip(clip, BUILD_RATE)) / BUILD_RATE / 2
    earlier = replace(clip, split="train", end_s=middle_s)
    return [earlier, replace(clip, split="test", start_s=middle_s)]


def _snorer(seconds: list[Clip], path: Path) -> list[Clip]:
    """Khan cut through snores, so the clips are joined again, and each loud part is a snore."""
    audio = np.concatenate([load_clip(clip, BUILD_RATE) for clip in seconds])
    write_wav(path, audio, BUILD_RATE)
    spans = [burst[:2] for burst in find_bursts(audio, BUILD_RATE)]
    cut = round(EARLIER_SHARE * len(spans))
    parts = {"train": spans[:cut], "test": spans[cut:]}
    return [
        Clip(str(path), "snore", "user", split, "khan", events=tuple(events))
        for split, events in parts.items()
    ]


def _sounds(public: Manifest, index: int, folder: Path) -> Manifest:
    """One snorer, two of Khan's ten kinds of other sound, and one person's breathing."""
    khan = {Path(clip.audio).stem: clip for clip in public.clips if clip.source == "khan"}
    first, last = SNORERS[index]
    clips = _snorer([khan[f"1_{n}"] for n in range(first, last + 1)], folder / "snorer.wav")
    for category in (index, index + len(SNORERS)):
        names = (f"0_{category * CATEGORY_CLIPS + n}" for n in range(CATEGORY_CLIPS))
        clips += _in_time_order([khan[name] for name in names if name in khan])
    breathing = [clip for clip in public.split("val") if clip.source == "breathing"]
    person = sorted({clip.group for clip in breathing})[index]
    clips += [half for clip in breathing if clip.group == person for half in _in_halves(clip)]
    return Manifest("stand-in", tuple(clips))


def stand_in(public: Manifest, index: int, folder: Path, seed: int = 0) -> User:
    """No clip is both earlier and later. The room, its noise and the microphone are generated."""
    sounds, rng = _sounds(public, index, folder), np.random.default_rng([seed, index])
    room = np.pad(room_response(rng, BUILD_RATE), (256, 0))
    response = convolved(room, microphone_response(rng, BUILD_RATE))
    noise = room_noise(rng, BUILD_RATE, 300)

    def record(name: str, split: str, minutes: float, **how: float) -> tuple[Span, ...]:
        night = compose_night(
            sounds,
            split,
            hours=minutes / 60,
            snr_db=COMPOSED_SNR_DB,
            seed=int(rng.integers(1000)),
            **how,
        )
        audio = np.concatenate(list(night.blocks()))
        steady = np.resize(np.roll(noise, rng.integers(len(noise))), len(audio))
        heard = convolved(audio + steady * gain(NOISE_DB) / rms(noise), response)
        write_wav(folder / f"{name}.wav", 0.3 * heard, BUILD_RATE)
        return night.events

    record("snore", "train", 1.5, snoring_share=1, noises_per_hour=0)
    record("other", "train", 2, snoring_share=0, noises_per_hour=1200)
    snores = record("later", "test", 20, snoring_share=0.5, noises_per_hour=600)
    files = (folder / f"{name}.wav" for name in ("snore", "other", "later"))
    return User("1_{}–{}".format(*SNORERS[index]), *files, snores)
