"""Uncut, unlabelled recordings as takes: an earlier part to learn from, a later to judge."""

import heapq
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.special import expit, logit
from tqdm import tqdm

from snoreml.common.errors import DataWarning, UserError
from snoreml.features.spectral import SpectralFeatures, SpectralSettings
from snoreml.runtime.audio.io import find_audio, stream_audio
from snoreml.runtime.description import Floats, Scorer
from snoreml.training.finetune.errors import Times, centred_scores, highest_in
from snoreml.training.samplers import frame_labels
from snoreml.training.samplers.cache import mel_power_of
from snoreml.training.samplers.segments import Segment

CHUNK_S = 15.0
# Of a long recording, this many chunks that score highest are kept, and as many drawn by chance.
KEPT_CHUNKS = 12
SHORTEST_S = 15.0
LATER_SHARE = 0.3
FEWEST_SNORES = 3
# Among hundreds of other bursts, a few come near the threshold by chance.
LEAST_SNORE_SHARE = 0.15
SNORE_LENGTH_S = (0.25, 4.0)
LEAST_PROMINENCE_DB = 3.0
# In log-odds below the threshold: a burst that the model nearly takes for a snore, and one that
# it is sure of being something else.
NEARLY, SURELY_NOT = 1.5, 7.0
# Bursts that come once a breath need to be no nearer than this.
NEARLY_IN_RHYTHM = 5.0
BREATH_PERIOD_S = (2.5, 8.0)
FEWEST_IN_RHYTHM = 6
LIKE_A_SNORE_DB = 5.0


@dataclass(frozen=True)
class UserTakes:
    earlier: tuple[Segment, ...] = ()
    later: tuple[Segment, ...] = ()

    def __add__(self, other: "UserTakes") -> "UserTakes":
        return UserTakes(self.earlier + other.earlier, self.later + other.later)


def _chunks(paths: Sequence[Path], sample_rate: int) -> Iterator[Floats]:
    """The files end to end, since a folder of short clips is one recording cut up."""
    size, pending = round(CHUNK_S * sample_rate), np.empty(0, np.float32)
    for file in (file for path in paths for file in find_audio(path)):
        for block in stream_audio(file, sample_rate):
            pending = np.concatenate([pending, block])
            while len(pending) >= size:
                yield pending[:size].copy()
                pending = pending[size:]
    if len(pending):
        yield pending


def _named(paths: Sequence[Path]) -> str:
    return ", ".join(map(str, paths))


def _digest(paths: Sequence[Path], scorer: Scorer) -> Floats:
    """A few minutes at most, in time order. A false alarm is kept however rare it is."""
    description, rng = scorer.description, np.random.default_rng(0)
    heaps: tuple[list[tuple[float, int, Floats]], ...] = ([], [])
    chunks = _chunks(paths, description.sample_rate)
    for index, chunk in enumerate(tqdm(chunks, "Listening", leave=False, disable=None)):
        score = float(scorer.score(description.padded(chunk)).max())
        for heap, merit in zip(heaps, (score, rng.random()), strict=True):
            heapq.heappush(heap, (merit, index, chunk))
            if len(heap) > KEPT_CHUNKS:
                heapq.heappop(heap)
    kept = {index: chunk for heap in heaps for _, index, chunk in heap}
    audio = np.concatenate([np.empty(0, np.float32), *(kept[index] for index in sorted(kept))])
    if (length_s := len(audio) / description.sample_rate) < SHORTEST_S:
        raise UserError(
            f"{_named(paths)}: too little audio, {length_s:.1f} s. "
            f"Give at least {SHORTEST_S:.0f} s; a minute or more is better."
        )
    return audio


def find_bursts(audio: Floats, sample_rate: int) -> list[tuple[float, float, float]]:
    """(start_s, end_s, prominence_db) of each loud part, against the background around it."""
    settings = SpectralSettings("log_mel", 512, 512, 256, 16, 40, sample_rate * 0.4, 1e-9)
    features, found = SpectralFeatures(settings, sample_rate), []
    start_s = 0.0
    for part in np.array_split(audio, max(1, round(len(audio) / sample_rate / CHUNK_S))):
        centres_s = frame_labels.frame_centres_s(len(part) / sample_rate)
        mel_power = mel_power_of(part, features).numpy()
        prominence = frame_labels.prominence_db(mel_power, 256 / sample_rate, centres_s)
        loud = frame_labels.loud_frames(prominence) & (prominence > LEAST_PROMINENCE_DB)
        for (run,) in find_objects(label(loud)[0]):
            times_s = start_s + frame_labels.FRAME_S * np.array([run.start, run.stop])
            found.append((float(times_s[0]), float(times_s[1]), float(prominence[run].max())))
        start_s += len(part) / sample_rate
    return found


def _keep_a_sleepers_rhythm(starts_s: Times) -> bool:
    """Most gaps are a breath long and like the next. Plain breathing sounds twice a breath."""
    if len(starts_s) < FEWEST_IN_RHYTHM:
        return False
    gaps_s = np.diff(starts_s)
    is_breath = (gaps_s >= BREATH_PERIOD_S[0]) & (gaps_s <= BREATH_PERIOD_S[1])
    return bool(np.mean(is_breath[1:] & (abs(np.diff(gaps_s)) < gaps_s[1:] / 4)) >= 0.5)


def _find_snores(audio: Floats, scorer: Scorer) -> Segment:
    """Snores are the bursts that the model nearly accepts, and the others as loud as those."""
    description = scorer.description
    bursts = find_bursts(audio, description.sample_rate)
    centres_s, scores = centred_scores(scorer, audio)
    beliefs = np.array([highest_in(centres_s, scores, burst[:2]) for burst in bursts])
    start_s, end_s, level_db = np.array(bursts).reshape(-1, 3).T
    fits = (end_s - start_s >= SNORE_LENGTH_S[0]) & (end_s - start_s <= SNORE_LENGTH_S[1])
    log_odds = logit(np.clip(description.threshold, 0.05, 0.7))
    # The sleeper whom the model misses altogether needs fine-tuning most.
    nearly = NEARLY_IN_RHYTHM if _keep_a_sleepers_rhythm(start_s[fits]) else NEARLY
    is_snore = fits & (beliefs >= expit(log_odds - nearly))
    if is_snore.sum() < LEAST_SNORE_SHARE * fits.sum():
        is_snore[:] = False
    if is_snore.sum() >= FEWEST_SNORES:
        is_as_loud = level_db >= np.median(level_db[is_snore]) - LIKE_A_SNORE_DB
        is_snore |= fits & is_as_loud & (beliefs >= expit(log_odds - SURELY_NOT))
    spans = [burst[:2] for burst in bursts]
    events = tuple(span for span, chosen in zip(spans, is_snore, strict=True) if chosen)
    return Segment(audio, True, "user", events=events, unsure=tuple(set(spans) - set(events)))


def _part(take: Segment, start_s: float, end_s: float, sample_rate: int) -> Segment:
    def inside(spans: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
        return tuple((a - start_s, b - start_s) for a, b in sorted(spans) if start_s <= a < end_s)

    audio = take.audio[round(start_s * sample_rate) : round(end_s * sample_rate)]
    events = None if take.events is None else inside(take.events)
    return Segment(audio, take.is_snore, take.group, events=events, unsure=inside(take.unsure))


def _divided(take: Segment, cut_s: float, sample_rate: int) -> UserTakes:
    end_s = len(take.audio) / sample_rate
    return UserTakes(
        (_part(take, 0, cut_s, sample_rate),), (_part(take, cut_s, end_s, sample_rate),)
    )


def snoring_takes(paths: Sequence[Path], scorer: Scorer) -> UserTakes:
    take = _find_snores(_digest(paths, scorer), scorer)
    snores = take.events or ()
    if len(snores) < FEWEST_SNORES:
        raise UserError(
            f"{_named(paths)}: found {len(snores) or 'no'} snore{'s' * (len(snores) > 1)} in it, "
            f"and fine-tuning needs {FEWEST_SNORES}. Give a recording of snoring as snore=. If it "
            "is one, run `snoreml detect corrections=true` on it and mark the snores yourself."
        )
    first_later = len(snores) - max(1, round(LATER_SHARE * len(snores)))
    cut_s = (snores[first_later - 1][1] + snores[first_later][0]) / 2
    return _divided(take, cut_s, scorer.description.sample_rate)


def room_takes(paths: Sequence[Path], scorer: Scorer) -> UserTakes:
    audio, sample_rate = _digest(paths, scorer), scorer.description.sample_rate
    if not audio.any():
        message = f"{_named(paths)}: only digital silence. Check the microphone."
        warnings.warn(message, DataWarning, stacklevel=1)
    cut_s = (1 - LATER_SHARE) * len(audio) / sample_rate
    return _divided(Segment(audio, False, "user"), cut_s, sample_rate)
