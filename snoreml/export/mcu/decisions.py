"""The constants and tables with which the C turns scores into the status and into events."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snoreml.runtime import context, events
from snoreml.runtime.context import ContextWeights
from snoreml.runtime.description import Description
from snoreml.runtime.listener import status

# The context stage's running sums are int32, and keep this many bits at their largest.
SUM_BITS = 30


def rule_constants(description: Description) -> dict[str, Any]:
    """The two-of-six rule and the event rule, keyed by macro.

    Args:
        description: The model's.
    """
    rate = description.sample_rate
    return {
        "rule_seconds": status.LAST_SECONDS,
        "rule_snores": status.SNORE_SECONDS,
        "rule_samples_a_second": math.ceil(status.SNORE_SHARE_OF_SECOND * rate),
        "focus_samples": description.focus_samples or description.window_samples,
        "reach_samples": description.reach_samples,
        "min_event_windows": description.min_event_windows,
        "valley_depth": events.VALLEY_DEPTH,
        "shortest_breath_samples": math.ceil(events.SHORTEST_BREATH_S * rate),
        "longest_flicker_samples": math.ceil(events.LONGEST_FLICKER_S * rate),
        "certainty_limit": context.CERTAINTY_LIMIT,
    }


def context_constants(description: Description) -> dict[str, Any]:
    """The sizes and scales of the context stage, keyed by macro.

    Args:
        description: The model's.
    """
    if not description.context:
        return {"has_context": False}
    weights = ContextWeights.from_json(description.context)
    largest_input = max(context.LOG_ODDS_LIMIT / context.INPUT_SCALE, abs(context.SILENT_INPUT))
    largest_outputs = largest_input * np.abs(weights.filters).sum(1) + weights.filter_bias
    largest_sum = max(1, largest_outputs.max() * weights.spans.max())
    return {
        "has_context": True,
        "context_channels": weights.filters.shape[0],
        "context_taps": weights.filters.shape[1],
        "context_spans": len(weights.spans),
        "context_longest_span": int(weights.spans.max()),
        "context_units": len(weights.hidden),
        "context_log_odds_limit": context.LOG_ODDS_LIMIT,
        "context_input_scale": context.INPUT_SCALE,
        "context_silent_input": context.SILENT_INPUT,
        "context_sum_scale": 2.0 ** (SUM_BITS - math.ceil(math.log2(largest_sum))),
    }


def context_tables(description: Description) -> dict[str, NDArray[Any]]:
    """The weights of the context stage, keyed by C declaration. Each unit's bias comes last.

    Args:
        description: The model's.
    """
    if not description.context:
        return {}
    weights = ContextWeights.from_json(description.context)
    filters = np.column_stack([weights.filters, weights.filter_bias])
    hidden = np.column_stack([weights.hidden, weights.hidden_bias])
    output = np.append(weights.output, weights.output_bias)
    return {
        f"float snore_context_filters[][{filters.shape[1]}]": filters.astype(np.float32),
        f"float snore_context_hidden[][{hidden.shape[1]}]": hidden.astype(np.float32),
        "float snore_context_output[]": output.astype(np.float32),
        "uint16_t snore_context_spans[]": weights.spans.astype(np.uint16),
    }


def context_ram_bytes(description: Description) -> int:
    """The size of the state in snore_context.c.

    Args:
        description: The model's.
    """
    if not description.context:
        return 0
    weights = ContextWeights.from_json(description.context)
    channels, taps = weights.filters.shape
    return 4 * (int(weights.spans.max()) + taps + channels * (1 + 2 * len(weights.spans)) + 1)
