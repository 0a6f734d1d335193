"""The context stage: it corrects each window's score by the scores of the last half minute.

Snores come every breath for minutes, so a faint one is likelier among others. The stage is causal
and hears scores alone, so it runs the same after ONNX, TFLite and C. For window k, in log-odds:

    x[k] = clip(logit(score[k]), ±LOG_ODDS_LIMIT) / INPUT_SCALE
    a[k] = relu(filters · x[k - taps + 1 … k] + filter_bias)
    h[k] = relu(hidden · [a[k], mean of the last n values of a, for n in spans] + hidden_bias)
    corrected[k] = logit(score[k]) + output · h[k] + output_bias

Before a recording starts, x is SILENT_INPUT and a is 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import UserError

Doubles = NDArray[np.float64]

CERTAINTY_LIMIT = 1e-6
LOG_ODDS_LIMIT, INPUT_SCALE, SILENT_INPUT = 8.0, 4.0, -1.0
MAX_SPAN_WINDOWS = 4096


def log_odds(scores: NDArray[Any]) -> Doubles:
    """The logit, kept finite.

    Args:
        scores: Probabilities.
    """
    clipped = np.clip(np.asarray(scores, np.float64), CERTAINTY_LIMIT, 1 - CERTAINTY_LIMIT)
    return np.log(clipped / (1 - clipped))


@dataclass(frozen=True)
class ContextWeights:
    filters: Doubles  # [channels, taps], the oldest tap first
    filter_bias: Doubles  # [channels]
    spans: Doubles  # [spans], in windows
    hidden: Doubles  # [units, channels * (1 + spans)]
    hidden_bias: Doubles  # [units]
    output: Doubles  # [units]
    output_bias: Doubles  # []

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "ContextWeights":
        """Check and convert the weights.

        Args:
            content: A description's `context`: nested lists under the names of the fields.
        """
        try:
            arrays = [np.array(content[item.name], np.float64) for item in fields(cls)]
            weights = cls(*arrays)
            (channels, taps), units = weights.filters.shape, len(weights.hidden)
            spans = weights.spans
            shapes = [(channels, taps), (channels,), (len(spans),)]
            shapes += [(units, channels * (1 + len(spans))), (units,), (units,), ()]
            fits = [array.shape for array in arrays] == shapes and min(taps, len(spans)) > 0
            fits = fits and all(np.isfinite(array).all() for array in arrays)
            if not (fits and np.isin(spans, np.arange(1, MAX_SPAN_WINDOWS + 1)).all()):
                raise ValueError("their shapes or values do not fit")
        except (KeyError, TypeError, ValueError) as error:
            raise UserError(f"context does not hold a context stage's weights: {error}.") from error
        return weights


class ContextStream:
    """Takes the scores of consecutive windows, cut anywhere, and returns them corrected.

    Args:
        context: A description's `context`. Where it is empty, scores pass unchanged.
    """

    def __init__(self, context: Mapping[str, Any]) -> None:
        self._weights = weights = ContextWeights.from_json(context) if context else None
        if weights:
            channels, taps = weights.filters.shape
            self._inputs = np.full(taps - 1, SILENT_INPUT)
            self._activations = np.zeros((int(weights.spans.max()), channels))

    def push(self, scores: NDArray[np.float32]) -> NDArray[np.float32]:
        """The corrected scores, one for each that is given.

        Args:
            scores: The probabilities of the next windows.
        """
        weights, count = self._weights, len(scores)
        if weights is None or not count:
            return np.asarray(scores)
        logits = log_odds(np.nan_to_num(scores))
        scaled = logits.clip(-LOG_ODDS_LIMIT, LOG_ODDS_LIMIT) / INPUT_SCALE
        inputs = np.concatenate([self._inputs, scaled])
        recent = np.lib.stride_tricks.sliding_window_view(inputs, weights.filters.shape[1])
        newest = np.maximum(recent @ weights.filters.T + weights.filter_bias, 0)
        activations = np.concatenate([self._activations, newest])
        sums = activations.cumsum(0)
        means = [(sums[-count:] - sums[-count - n : -n]) / n for n in weights.spans.astype(int)]
        hidden = np.hstack([newest, *means]) @ weights.hidden.T + weights.hidden_bias
        corrected = logits + np.maximum(hidden, 0) @ weights.output + weights.output_bias
        self._inputs, self._activations = inputs[count:], activations[count:]
        return (0.5 + 0.5 * np.tanh(corrected / 2)).astype(np.float32)
