"""What a fine-tuning tells its user, its model card and MLflow."""

from snoreml.evaluation.tables import markdown_table
from snoreml.tracking.runs import TrackedRun
from snoreml.training.finetune.adapt import Adaptation


def summary(result: Adaptation) -> str:
    before, after, later = result.before.figures(), result.after.figures(), result.before.later
    titles = {
        "missed_snores": f"Held-back snores missed, of {len(later.snores)}",
        "false_alarm_s": f"Held-back seconds of false alarm, of {len(later.other_seconds)}",
        "earlier_errors": "Errors on the audio learnt from",
        "generated_error": "Balanced error on generated sounds",
        "threshold": "Threshold",
    }
    rows = [
        [title, *(f"{round(one[name], 3):g}" for one in (before, after))]
        for name, title in titles.items()
    ]
    if result.has_forgotten:
        verdict = "Fine-tuning made the model forget other sounds, so the base model is kept."
    elif not result.is_adapted:
        verdict = "The result is no better, so the base model is kept."
    elif after["errors"] < before["errors"]:
        verdict = "The adapted model is better on the held-back audio."
    else:
        verdict = "The adapted model is as good on the held-back audio, and better on the rest."
    return f"{markdown_table(['', 'Before', 'After'], rows)}\n\n{verdict}"


def metrics(result: Adaptation) -> dict[str, float]:
    standings = {"before": result.before, "after": result.after}
    return {
        f"user_{name}_{when}": value
        for when, standing in standings.items()
        for name, value in standing.figures().items()
    }


def note_in_card(result: Adaptation, run: TrackedRun, name: str, parent: str) -> None:
    provenance = result.detector.provenance
    earlier_notes = provenance.get("notes", "")
    provenance["parent"] = {"id": provenance.get("run_id"), "name": parent}
    provenance |= {"run_id": run.run_id, "run_name": name}
    provenance["notes"] = (
        f"## Fine-tuning\n\n{summary(result)} Snores in uncut recordings are model-labelled. "
        f"Every other figure on this card is the base model's.\n\n{earlier_notes}"
    ).strip()


def register(run: TrackedRun, user: str) -> str:
    """Add a version to the registered model of this user, and return its `models:/` address."""
    return run.register(user)
