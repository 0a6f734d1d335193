"""What a fine-tuning tells its user, its model card and MLflow."""

from collections.abc import Sequence

from snoreml.evaluation.tables import markdown_table
from snoreml.tracking.runs import TrackedRun
from snoreml.training.finetune.adapt import Adaptation
from snoreml.training.finetune.whole import WholeRecording

WHOLE_TITLES = {
    "snore": "Events in all of snore=",
    "other": "False events in all of other=",
    "corrections": "Events in all of the corrected recordings",
}
MODEL_LABELS = (
    "The snores in snore= are model-labelled: they were found by their rhythm and by the base "
    "model, and nobody has checked them. Snores that were not found are not counted as missed."
)
NO_REAL_SOUND = (
    "Only generated sound guarded against forgetting. With the corpora on disk "
    "(`snoreml data data=household`), real sound would too."
)

Row = tuple[str, float, float]


def _whole_rows(whole: Sequence[WholeRecording]) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for one in whole:
        if one.key == "snore":
            title = f"Snores missed in all of snore=, of {one.snores}"
            rows["whole_missed_snores"] = title, one.missed[0], one.missed[1]
        title = f"{WHOLE_TITLES[one.key]} ({one.duration_s / 60:.1f} min)"
        rows[f"whole_{one.key}_events"] = title, one.events[0], one.events[1]
    return rows


def _verdict(result: Adaptation) -> str:
    if result.has_forgotten:
        return "Fine-tuning made the model forget other sounds, so the base model is kept."
    if not result.is_adapted:
        return "The result is no better, so the base model is kept."
    if result.after.figures()["errors"] < result.before.figures()["errors"]:
        return "The adapted model is better on the held-back audio."
    return "The adapted model is as good on the held-back audio, and better on the rest."


def summary(result: Adaptation, whole: Sequence[WholeRecording] = ()) -> str:
    """A Markdown table of the base and the tuned model, and then what was decided."""
    before, after, later = result.before.figures(), result.after.figures(), result.before.later
    titles = {
        "missed_snores": f"Held-back snores missed, of {len(later.snores)}",
        "false_alarm_s": f"Held-back seconds of false alarm, of {len(later.other_seconds)}",
        "earlier_errors": "Errors on the audio learnt from",
        "real_ap": "Average precision on other people's real clips",
        "real_false_events_per_hour": "False events an hour in busy rooms of real sound",
        "generated_error": "Balanced error on generated sounds",
        "threshold": "Threshold",
    }
    rows = [*_whole_rows(whole).values()]
    rows += [(title, before[name], after[name]) for name, title in titles.items() if name in before]
    cells = [[title, *(f"{round(v, 3 if v < 1 else 1):g}" for v in pair)] for title, *pair in rows]
    sentences = [_verdict(result)]
    if any(one.key == "snore" for one in whole):
        sentences.append(MODEL_LABELS)
    if result.before.real is None:
        sentences.append(NO_REAL_SOUND)
    return f"{markdown_table(['', 'Before', 'After'], cells)}\n\n{' '.join(sentences)}"


def metrics(result: Adaptation, whole: Sequence[WholeRecording] = ()) -> dict[str, float]:
    before, after = result.before.figures(), result.after.figures()
    pairs = {name: (before[name], after[name]) for name in before}
    pairs |= {name: row[1:] for name, row in _whole_rows(whole).items()}
    return {
        f"user_{name}_{when}": value
        for name, pair in pairs.items()
        for when, value in zip(("before", "after"), pair, strict=True)
    }


def note_in_card(
    result: Adaptation,
    run: TrackedRun,
    name: str,
    parent: str,
    whole: Sequence[WholeRecording] = (),
) -> None:
    provenance = result.detector.provenance
    earlier_notes = provenance.get("notes", "")
    provenance["parent"] = {"id": provenance.get("run_id"), "name": parent}
    provenance |= {"run_id": run.run_id, "run_name": name}
    provenance["notes"] = (
        f"## Fine-tuning\n\n{summary(result, whole)} "
        f"Every other figure on this card is the base model's.\n\n{earlier_notes}"
    ).strip()


def register(run: TrackedRun, user: str) -> str:
    """Add a version to the registered model of this user, and return its `models:/` address."""
    return run.register(user)
