"""`snoreml compare`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import DictConfig, ListConfig

from snoreml.common.checks import check_number
from snoreml.common.errors import UserError, unknown_choice
from snoreml.tracking.comparison import Entry, comparison_table, finetuned_table, plot_comparison
from snoreml.tracking.references import find_run, is_finished, resolve_run
from snoreml.tracking.store import list_runs, store_name

if TYPE_CHECKING:
    from mlflow.entities import Run

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
SPLITS = ("val", "test", "all")


def _names(value: Any) -> list[str]:
    return [str(name) for name in value] if isinstance(value, ListConfig) else [str(value)]


def _has_figures(run: "Run", split: str) -> bool:
    return f"{split}_fingerprint" in run.data.tags


def _is_finetuned(run: "Run") -> bool:
    return bool(run.data.tags["kind"] == "finetune")


def _named(reference: str, runs: "list[Run]", split: str) -> "list[Run]":
    """A model without figures of its own is stood for by its newest evaluation."""
    finished = [run for run in runs if is_finished(run)]
    scored = [run for run in finished if _has_figures(run, split)]
    names = (reference, Path(reference).name)
    own = [r for r in scored if r.info.run_name == reference]
    if reference == "latest":
        own = [r for r in scored if r.data.tags["kind"] == "train"]
    evaluations = [r for r in scored if r.info.run_name.rpartition(" on ")[0] in names]
    finetuned = [r for r in finished if _is_finetuned(r) and r.info.run_name in names]
    found = [*own, *evaluations][:1] + finetuned[:1]
    if not found and not (reference.startswith("pretrained") or Path(reference).is_dir()):
        is_address = reference.startswith(("runs:/", "models:/"))
        run = find_run((is_address and resolve_run(reference).run_id) or reference, runs)
        found = [run] if _has_figures(run, split) or _is_finetuned(run) else []
    if not found:
        raise UserError(
            f"'{reference}' has no {split} figures. "
            f"Run `snoreml evaluate run={reference} split={split}` first."
        )
    return found


def _chosen_runs(references: Any, split: str, limit: int) -> "list[Run]":
    runs = list_runs()
    if references:
        return [run for name in _names(references) for run in _named(name, runs, split)]
    listed = [r for r in runs if is_finished(r) and (_has_figures(r, split) or _is_finetuned(r))]
    if len(listed) > limit:
        print(f"The newest {limit} of {len(listed)} runs. Raise limit= for more.\n")
    return listed[:limit]


def run(config: DictConfig) -> None:
    if config.split not in SPLITS:
        raise unknown_choice("split", config.split, SPLITS)
    check_number("limit", config.limit, 1, whole=True)
    if config.plot_file and Path(config.plot_file).suffix.lower() not in PLOT_SUFFIXES:
        raise unknown_choice("ending of plot_file", config.plot_file, PLOT_SUFFIXES)
    if config.zoo:
        from snoreml.commands.zoo import zoo_entries

        runs, entries = [], zoo_entries(_names(config.zoo_models), config.zoo_data, config.split)
    else:
        runs = _chosen_runs(config.runs, config.split, config.limit)
        entries = [Entry.of(one, config.split) for one in runs if _has_figures(one, config.split)]
    tables = [comparison_table(entries, config.split)] if entries else []
    if finetuned := list(filter(_is_finetuned, runs)):
        tables.append(finetuned_table(finetuned))
    if not tables:
        print(f"{store_name()} holds no finished runs with {config.split} figures.")
        print("Run `snoreml train`, or `snoreml evaluate run=pretrained`.")
        return
    print("\n\n".join(tables))
    if entries and config.plot_file:
        plot_comparison(entries, config.split, Path(config.plot_file))
        print(f"\nThe plot is in {config.plot_file}.")
