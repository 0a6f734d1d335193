"""The papers' choice of features: ranking, and searches by cross-validation."""

from collections.abc import Iterable, Sequence
from copy import copy
from itertools import combinations

import numpy as np
from scipy import stats
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

from snoreml.common.errors import UserError
from snoreml.models.episodic import EpisodeDetector
from snoreml.runtime.episodes.finder import Flags, Indices
from snoreml.runtime.episodes.prediction import TINY_POWER, Doubles
from snoreml.runtime.episodes.table import FEATURE_COUNT
from snoreml.training.classical.episodes import Episodes

FOLDS = 10
TOP_FEATURES = 5

Columns = tuple[int, ...]
Folds = list[tuple[Indices, Indices]]


def feature_merits(values: Doubles, is_snore: Flags) -> dict[str, Doubles]:
    """How well each column parts the classes, by Flanagan's three measures."""
    snore, other = values[is_snore], values[~is_snore]
    gap = np.abs(snore.mean(0) - other.mean(0))
    size, sizes = len(values), len(snore) * len(other)
    pooled = (len(snore) * snore.var(0) + len(other) * other.var(0)) / (size - 2)
    return {
        "Correlation": gap * np.sqrt(sizes / (values.var(0) + TINY_POWER)) / size,
        "Fisher score": gap**2 / (snore.var(0) + other.var(0) + TINY_POWER),
        # |t| orders features as their p-values do, and those underflow.
        "t-test": gap * np.sqrt(sizes / size / (pooled + TINY_POWER)),
    }


def rank_features(episodes: Episodes) -> dict[str, Doubles]:
    """Each feature's rank by each measure, their mean, and the rank of that. 1 is the best."""
    merits = feature_merits(episodes.rows[:, :FEATURE_COUNT].astype(np.float64), episodes.is_snore)
    ranks = {name: stats.rankdata(-merit, "ordinal") for name, merit in merits.items()}
    mean = np.mean(list(ranks.values()), 0)
    return {**ranks, "Mean": mean, "Overall": stats.rankdata(mean, "ordinal")}


def top_combinations(episodes: Episodes) -> list[Columns]:
    top = np.argsort(rank_features(episodes)["Overall"])[:TOP_FEATURES].tolist()
    return [chosen for size in range(1, TOP_FEATURES + 1) for chosen in combinations(top, size)]


def all_pairs() -> list[Columns]:
    return list(combinations(range(FEATURE_COUNT), 2))


def random_folds(episodes: Episodes, seed: int, count: int = FOLDS) -> Folds:
    if episodes.rarer_count < count:
        raise UserError(
            f"{count}-fold cross-validation needs {count} episodes of each class, and there are "
            f"{episodes.summary}. Add recordings, or skip the search with model.feature_numbers."
        )
    splitter = StratifiedKFold(count, shuffle=True, random_state=seed)
    return list(splitter.split(episodes.rows, episodes.is_snore))


def grouped_folds(episodes: Episodes, seed: int) -> Folds | None:
    """Folds that share no person or source; None if a class has fewer groups than folds."""
    groups = episodes.of_clips("group")
    if min(len(set(groups[episodes.is_snore])), len(set(groups[~episodes.is_snore]))) < FOLDS:
        return None
    splitter = StratifiedGroupKFold(FOLDS, shuffle=True, random_state=seed)
    return list(splitter.split(episodes.rows, episodes.is_snore, groups))


def held_out_decisions(
    detector: EpisodeDetector, episodes: Episodes, columns: Sequence[int], folds: Folds
) -> Flags:
    """Whether each episode is called a snore by a copy of the detector that never saw its fold."""
    trial, decisions = copy(detector), np.zeros(len(episodes), np.bool_)
    for fitting, held_out in folds:
        trial.fit(episodes.rows[fitting], episodes.is_snore[fitting], columns)
        decisions[held_out] = trial.classify(episodes.rows[held_out]) > 0.5
    return decisions


def balanced_accuracy(is_snore: Flags, decisions: Flags) -> float:
    return float(decisions[is_snore].mean() + 1 - decisions[~is_snore].mean()) / 2


def search(
    detector: EpisodeDetector, episodes: Episodes, candidates: Iterable[Columns], seed: int
) -> dict[Columns, float]:
    """Each candidate's cross-validated balanced accuracy, the best first."""
    folds = grouped_folds(episodes, seed) or random_folds(episodes, seed)
    # Fold by fold: holding out a large group of snores would otherwise tip the vote against them.
    folds = [(fitting[episodes[fitting].balanced(seed)], held_out) for fitting, held_out in folds]
    decisions = {c: held_out_decisions(detector, episodes, c, folds) for c in candidates}
    accuracies = {c: balanced_accuracy(episodes.is_snore, d) for c, d in decisions.items()}
    return dict(sorted(accuracies.items(), key=lambda item: -item[1]))


def feature_numbers(columns: Sequence[int]) -> str:
    """As the papers count them, from 1."""
    return ", ".join(str(column + 1) for column in columns)
