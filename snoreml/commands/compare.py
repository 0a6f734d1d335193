"""`snoreml compare`"""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig, ListConfig

from snoreml.common.checks import check_number
from snoreml.common.errors import UserError, unknown_choice
from snoreml.tracking.comparison import Entry, comparison_table, plot_comparison
from snoreml.tracking.references import find_run, is_finished
from snoreml.tracking.store import list_runs, store_name

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def _names(value: Any) -> list[str]:
    return [str(name) for name in value] if isinstance(value, ListConfig) else [str(value)]


def _logged_entries(references: Any, split: str, limit: int) -> list[Entry]:
    runs = list_runs()
    scored = [r for r in runs if is_finished(r) and f"{split}_fingerprint" in r.data.tags]
    if not references:
        if len(scored) > limit:
            print(f"The newest {limit} of {len(scored)} runs. Raise limit= for more.\n")
        return [Entry.of(run, split) for run in scored[:limit]]
    entries = []
    for reference in _names(references):
        # A model without figures of its own is stood for by its newest evaluation.
        names = (reference, Path(reference).name)
        own = [r for r in scored if r.info.run_name == reference]
        evaluations = [r for r in scored if r.info.run_name.rpartition(" on ")[0] in names]
        if reference == "latest":
            own = [r for r in scored if r.data.tags["kind"] == "train"]
        is_bundle = reference == "pretrained" or Path(reference).is_dir()
        run = next(iter(own + evaluations), None)
        if run is None and not is_bundle:
            run = find_run(reference, runs)
        if run is None or f"{split}_fingerprint" not in run.data.tags:
            raise UserError(
                f"'{reference}' has no {split} figures. "
                f"Run `snoreml evaluate run={reference} split={split}` first."
            )
        entries.append(Entry.of(run, split))
    return entries


def run(config: DictConfig) -> None:
    if config.split not in ("val", "test"):
        raise unknown_choice("split", config.split, ("val", "test"))
    check_number("limit", config.limit, 1, whole=True)
    if config.plot_file and Path(config.plot_file).suffix.lower() not in PLOT_SUFFIXES:
        raise unknown_choice("ending of plot_file", config.plot_file, PLOT_SUFFIXES)
    if config.zoo:
        from snoreml.commands.zoo import zoo_entries

        entries = zoo_entries(_names(config.zoo_models), config.zoo_data, config.split)
    else:
        entries = _logged_entries(config.runs, config.split, config.limit)
    if not entries:
        print(f"{store_name()} holds no finished runs with {config.split} figures.")
        print("Run `snoreml train`, or `snoreml evaluate run=pretrained`.")
        return
    print(comparison_table(entries, config.split))
    if config.plot_file:
        plot_comparison(entries, config.split, Path(config.plot_file))
        print(f"\nThe plot is in {config.plot_file}.")
