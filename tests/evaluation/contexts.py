def constant_context(log_odds):
    """A context stage that adds the same to every score's log-odds."""
    zeros = {"filters": [[0]], "filter_bias": [0], "hidden": [[0, 0]], "hidden_bias": [0]}
    return {**zeros, "spans": [1], "output": [0], "output_bias": log_odds}
