"""Find the snores in a recording that the user calls snoring. These labels are model-made.

The base model may be deaf to this sleeper, so bursts that come once a breath count without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snoreml.data.weak_labels import Span
from snoreml.runtime.context import log_odds
from snoreml.runtime.description import Floats, Scorer
from snoreml.training.finetune.bursts import FRAME_S, Bursts, prominence_of
from snoreml.training.finetune.errors import centred_scores, highest_in

Mask = NDArray[np.bool_]
Doubles = NDArray[np.float64]

# Each stretch of about this length is judged on its own, since snoring comes and goes.
STRETCH_S = 60.0
SNORE_LENGTH_S = (0.25, 4.0)
FEWEST_SNORES = 3
# Among hundreds of other bursts, a few pass for snores by chance.
LEAST_SNORE_SHARE = 0.15
# In log-odds below the threshold: a burst that the model nearly takes for a snore, and one that
# it is sure of being something else.
NEARLY, SURELY_NOT = 1.5, 7.0
LIKE_A_SNORE_DB = 5.0

FEWEST_IN_RHYTHM = 5
BREATH_PERIOD_S = (2.0, 8.0)
# The main bursts have this share of the prominence of the highest few.
MAIN_SHARE, HIGHEST_FEW = 0.6, 8
# A steady floor's own swells reach this. Where the room was recorded, they are measured instead.
FLOOR_SWELL_DB, LEAST_FAINT_DB, ROOM_SWELL_FACTOR = 6.5, 4.0, 1.25
# Speech is never this alike from one burst to another that comes a breath or three later.
LEAST_LIKENESS, LIKENESS_REACH_S = 0.65, 13.0
# Unlike snores must be few and periodic, and mostly a breath apart or else somewhat alike.
MOST_BURSTS_A_MINUTE, LEAST_PERIODICITY, LEAST_BREATH_GAPS, SOME_LIKENESS = 32, 0.4, 0.85, 0.47
# The model can be believed about sounds this clear, when it puts them this far below the threshold.
CLEAR_DB, NEARLY_IN_RHYTHM = 20.0, 5.0
# A burst belongs to the room if one of the room's is this like it, and about as prominent.
ROOM_LIKENESS, ROOM_PROMINENCE_DB = 0.7, 5.0


@dataclass(frozen=True)
class FoundSnores:
    snores: tuple[Span, ...]
    # The other bursts: breaths, knocks, or snores that were not recognised.
    unsure: tuple[Span, ...]


def _is_of_room(bursts: Bursts, room: Bursts | None) -> Mask:
    """Whether the room has a burst that is more like it than any other in its own recording."""
    if room is None or not len(room):
        return np.zeros(len(bursts), bool)
    is_level = abs(bursts.prominences_db[:, None] - room.prominences_db) < ROOM_PROMINENCE_DB
    to_room = np.where(is_level, bursts.shapes @ room.shapes.T, 0).max(1)
    to_own = (bursts.shapes @ bursts.shapes.T - np.eye(len(bursts))).max(1)
    return np.asarray(to_room >= np.maximum(ROOM_LIKENESS, to_own - 0.05))


def _periodicity(levels_db: Doubles) -> float:
    """How far the autocorrelation rises again, at some breath's period, after its fall."""
    curve = prominence_of(levels_db)
    curve -= curve.mean()
    shortest, longest = (round(period_s / FRAME_S) for period_s in BREATH_PERIOD_S)
    lags = range(min(longest, len(curve) // 2))
    products = np.array([np.mean(curve[lag:] * curve[: len(curve) - lag]) for lag in lags])
    rises = products - np.minimum.accumulate(products)
    return float(rises[shortest:].max(initial=0) / products[0])


def _keep_a_sleepers_rhythm(bursts: Bursts, is_main: Mask) -> bool:
    times_s, shapes = bursts.spans_s[is_main].mean(1), bursts.shapes[is_main]
    apart_s, gaps_s = abs(times_s[:, None] - times_s), np.diff(times_s)
    is_near = (apart_s > BREATH_PERIOD_S[0]) & (apart_s < LIKENESS_REACH_S)
    likeness = np.median(np.where(is_near, shapes @ shapes.T, 0).max(1))
    if likeness >= LEAST_LIKENESS:
        return True
    are_few = len(bursts) <= MOST_BURSTS_A_MINUTE * len(bursts.levels_db) * FRAME_S / 60
    breath_gaps = np.mean((gaps_s > BREATH_PERIOD_S[0]) & (gaps_s < BREATH_PERIOD_S[1]))
    are_breaths = breath_gaps >= LEAST_BREATH_GAPS or likeness >= SOME_LIKENESS
    return bool(are_few and are_breaths and _periodicity(bursts.levels_db) >= LEAST_PERIODICITY)


def _least_prominence_db(room: Bursts | None) -> float:
    if room is None:
        return FLOOR_SWELL_DB
    swell_db = np.quantile(room.prominences_db, 0.75) if len(room) else 0.0
    return float(np.clip(ROOM_SWELL_FACTOR * swell_db, LEAST_FAINT_DB, FLOOR_SWELL_DB))


def _by_rhythm(bursts: Bursts, fits: Mask, doubts: Doubles, room: Bursts | None) -> Mask:
    """The main bursts, if they are alike from breath to breath or keep a sleeper's time."""
    none, is_own = np.zeros(len(bursts), bool), fits & ~_is_of_room(bursts, room)
    if is_own.sum() < max(FEWEST_IN_RHYTHM, fits.sum() / 4):
        return none
    highest_db = np.median(np.sort(bursts.prominences_db[is_own])[-HIGHEST_FEW:])
    is_main = is_own & (bursts.prominences_db >= MAIN_SHARE * highest_db)
    is_rejected = highest_db > CLEAR_DB and np.median(doubts[is_main]) > NEARLY_IN_RHYTHM
    if is_rejected or is_main.sum() < FEWEST_IN_RHYTHM or highest_db < _least_prominence_db(room):
        return none
    return is_main if _keep_a_sleepers_rhythm(bursts, is_main) else none


def _by_model(bursts: Bursts, fits: Mask, doubts: Doubles) -> Mask:
    """The bursts that the model nearly accepts, and the others as prominent as those."""
    is_snore = fits & (doubts <= NEARLY)
    if is_snore.sum() < max(FEWEST_SNORES, LEAST_SNORE_SHARE * fits.sum()):
        return np.zeros(len(bursts), bool)
    least_db = np.median(bursts.prominences_db[is_snore]) - LIKE_A_SNORE_DB
    return np.asarray(
        is_snore | fits & (bursts.prominences_db >= least_db) & (doubts <= SURELY_NOT)
    )


def _in_stretch(audio: Floats, scorer: Scorer, room: Bursts | None) -> tuple[Doubles, Mask]:
    bursts = Bursts.of(audio, scorer.description.sample_rate)
    if not len(bursts):
        return bursts.spans_s, np.zeros(0, bool)
    centres_s, scores = centred_scores(scorer, audio)
    highest = np.array([highest_in(centres_s, scores, span) for span in bursts.spans_s])
    doubts = log_odds(np.clip(scorer.description.threshold, 0.05, 0.7)) - log_odds(highest)
    lengths_s = np.diff(bursts.spans_s)[:, 0]
    fits = (lengths_s >= SNORE_LENGTH_S[0]) & (lengths_s <= SNORE_LENGTH_S[1])
    if (in_rhythm := _by_rhythm(bursts, fits, doubts, room)).any():
        return bursts.spans_s, in_rhythm
    return bursts.spans_s, _by_model(bursts, fits & ~_is_of_room(bursts, room), doubts)


def find_snores_in(audio: Floats, scorer: Scorer, room: Bursts | None = None) -> FoundSnores:
    """Sort a recording's bursts into snores and the rest.

    Args:
        audio: Mono, at the scorer's rate.
        scorer: The base model.
        room: The bursts of a recording of the same room without snoring.
    """
    rate, start_s = scorer.description.sample_rate, 0.0
    found: Sequence[list[Span]] = [], []
    for stretch in np.array_split(audio, max(1, round(len(audio) / rate / STRETCH_S))):
        spans_s, is_snore = _in_stretch(stretch, scorer, room)
        for spans, chosen in zip(found, (is_snore, ~is_snore), strict=True):
            spans.extend((a, b) for a, b in (start_s + spans_s[chosen]).tolist())
        start_s += len(stretch) / rate
    return FoundSnores(tuple(found[0]), tuple(found[1]))
