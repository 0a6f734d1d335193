"""`snoreml train`"""

import shlex

from omegaconf import DictConfig

from snoreml.api.config import Command
from snoreml.api.recipes import generated_banner
from snoreml.api.training import objective_of, train_run
from snoreml.api.training import train_from as train_from


def run(config: DictConfig) -> float | None:
    """Returns the objective, for a sweeper."""
    if not (result := train_run(config, Command.running("train"))):
        return None
    outcome, name = result.outcome, shlex.quote(result.outcome.name)
    print(f"\n{outcome.summary}\n")
    if result.generated:
        print(generated_banner())
    print(f"Logged run {outcome.name} ({outcome.run_id}). Next:")
    print(f"  snoreml detect run={name} input=RECORDING output=results")
    if result.was_fitted:
        print(f"  snoreml export run={name} target=rpi")
    if not config.objective:
        return None
    figure = objective_of(outcome, config.objective)
    print(f"Objective: {config.objective} is {figure:z.4f}.")
    return figure
