"""An exported bundle, kept in MLflow where a colleague can fetch it."""

import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from snoreml.common.errors import DataWarning, UserError
from snoreml.tracking.references import ResolvedRun
from snoreml.tracking.runs import TrackedRun, tracked_run
from snoreml.tracking.store import store_exists


def _run_for(source: ResolvedRun, target: str) -> AbstractContextManager[TrackedRun]:
    if source.run_id:
        return nullcontext(TrackedRun(source.run_id))
    return tracked_run(f"{source.name} for {target}", "export")


def log_export(
    source: ResolvedRun, target: str, folder: Path, figures: Mapping[str, float]
) -> str | None:
    """Add a bundle and its figures to the run that it came from, and return its `runs:/` address.

    A store that fails gives a warning, since the bundle itself is whole.

    Args:
        source: What was exported. If it is no run, the export becomes a run of its own, but only
            where there is a store already.
        target: Such as "rpi".
        folder: The bundle.
        figures: What the export measured. They are logged as `export/TARGET/NAME`.
    """
    if not (source.run_id or store_exists()):
        return None
    try:
        with _run_for(source, target) as run:
            run.log_metrics({f"export/{target}/{name}": n for name, n in figures.items()})
            run.set_tags({f"export.{target}": str(folder.absolute())})
            return run.log_bundle(folder, target)
    except (UserError, OSError) as error:
        message = f"{str(error).rstrip('.')}. The bundle is whole, but not logged."
        warnings.warn(message, DataWarning, stacklevel=1)
        return None
