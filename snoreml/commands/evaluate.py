"""`snoreml evaluate`"""

from collections.abc import Mapping
from typing import Any

from omegaconf import DictConfig

from snoreml.api.evaluation import EvaluationResult, evaluate_resolved, evaluate_run
from snoreml.api.recipes import announce_generated
from snoreml.tracking.references import ResolvedRun


def _show(result: EvaluationResult, output: str | None) -> None:
    print(f"\n{result.summary}\n")
    announce_generated(result.manifest)
    place = output or f"MLflow, under the run '{result.name}'"
    print(f"Results by source and by kind of sound, the plots and every score are in {place}.")


def evaluate(settings: Mapping[str, Any], source: ResolvedRun) -> str:
    """Print the results, and return the id of the MLflow run that holds them."""
    result = evaluate_resolved(source, settings)
    _show(result, settings["output"])
    return result.run_id


def run(config: DictConfig) -> None:
    _show(evaluate_run(config), config.output)
