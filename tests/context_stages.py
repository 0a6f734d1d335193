import numpy as np


def random_context(seed=0, channels=12, taps=24, units=16, spans=(32, 117)):
    """A description's `context`, with weights large enough to change the events."""
    rng = np.random.default_rng(seed)
    shapes = {
        "filters": (channels, taps),
        "filter_bias": channels,
        "hidden": (units, channels * (1 + len(spans))),
        "hidden_bias": units,
        "output": units,
    }
    weights = {name: rng.normal(0, 0.2, shape).round(4).tolist() for name, shape in shapes.items()}
    return {**weights, "spans": list(spans), "output_bias": 0.5}
