"""A linear head that turns a general model's embedding into a snore score."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from snoreml.runtime.description import Floats

FOLDS = 4
MAX_ROWS_A_LABEL = 12_000


def fit_head(embedding: Floats, is_snore: NDArray[np.bool_], l2: float = 100.0) -> Floats:
    """The weights of a logistic regression in which both labels count alike, and last its bias.

    Args:
        embedding: [rows, width].
        is_snore: [rows].
        l2: The penalty on the weights of the standardised embedding.
    """
    rng = np.random.default_rng(0)
    by_label = (np.flatnonzero(is_snore == label) for label in (False, True))
    rows = np.concatenate([rng.permutation(rows)[:MAX_ROWS_A_LABEL] for rows in by_label])
    values = embedding[rows].astype(np.float32)
    mean, std = values.mean(0), values.std(0)
    std += 0.1 * std.mean() + 1e-9
    model = LogisticRegression(C=1 / l2, class_weight="balanced", max_iter=300, tol=1e-3)
    model.fit((values - mean) / std, is_snore[rows])
    weights = model.coef_[0] / std
    return np.append(weights, model.intercept_ - weights @ mean).astype(np.float32)


def held_out_scores(
    embeddings: Sequence[Floats], labels: Sequence[NDArray[np.int8]], groups: Sequence[str]
) -> list[Floats]:
    """Score each segment by a head that never heard its group, so that it can doubt its labels.

    Args:
        embeddings: [rows, width] for each segment.
        labels: For each row: 1 for a snore, 0 for none, or -1 where it is unknown.
        groups: Each segment's person or source recording.
    """
    counts = [len(rows) for rows in embeddings]
    fold_of = {group: index % FOLDS for index, group in enumerate(dict.fromkeys(groups))}
    folds = np.repeat([fold_of[group] for group in groups], counts)
    embedding, label = np.concatenate(embeddings), np.concatenate(labels)
    scores = np.empty(len(label), np.float32)
    for fold in np.unique(folds):
        fitted = (folds != fold) & (label >= 0)
        if len(np.unique(label[fitted])) < 2:
            fitted = label >= 0
        head = fit_head(embedding[fitted], label[fitted] == 1)
        scores[folds == fold] = expit(embedding[folds == fold] @ head[:-1] + head[-1])
    return np.split(scores, np.cumsum(counts)[:-1])
