"""The saved view that MLflow opens on: its table's columns and order, and its charts."""

import json
import time
from typing import Any

from snoreml.tracking import headline
from snoreml.tracking.runs import TrackedRun, is_summarised
from snoreml.tracking.store import experiment_id, list_runs, store

VIEW_KEY = "snoreml"
VIEW_NAME = "Best first"
# In pixels, by MLflow's name for each column.
_COLUMN_WIDTHS = {
    f"params.`{headline.MODEL}`": 90,
    f"params.`{headline.DATASET}`": 110,
    f"params.`{headline.SPLIT}`": 55,
    f"metrics.`{headline.AP}`": 70,
    f"metrics.`{headline.RECALLS[5]}`": 150,
    f"metrics.`{headline.FALSE_EVENTS}`": 155,
    f"metrics.`{headline.SIZE}`": 85,
    f"metrics.`{headline.SPEED}`": 135,
}
_CURVES = ("fit_train_loss", "fit_val_loss", "fit_val_ap")
_BARS = (headline.AP, *headline.RECALLS.values(), headline.FALSE_EVENTS, headline.SIZE)


def _charts() -> dict[str, Any]:
    sections = {"Learning curves": ("LINE", _CURVES), "Headline figures": ("BAR", _BARS)}
    line = {"xAxisKey": "step", "useGlobalXaxisKey": True, "useGlobalLineSmoothing": True}
    charts = [
        {
            "uuid": f"{VIEW_KEY}-{metric}",
            "type": kind,
            "metricKey": metric,
            "metricSectionId": section,
            "runsCountToCompare": 10,
            "isGenerated": True,
            "deleted": False,
            **(line | {"scaleType": "linear", "lineSmoothness": 0} if kind == "LINE" else {}),
        }
        for section, (kind, metrics) in sections.items()
        for metric in metrics
    ]
    return {
        "compareRunCharts": charts,
        "compareRunSections": [
            {"uuid": name, "name": name, "display": True, "isReordered": True} for name in sections
        ],
        # Otherwise MLflow sorts the sections by name as it adds its own.
        "isAccordionReordered": True,
    }


def view_state() -> dict[str, Any]:
    """The view, as MLflow's pages store it."""
    return {
        "searchFilter": "tags.kind != 'export'",
        "orderByKey": f"metrics.`{headline.AP}`",
        "orderByAsc": False,
        "selectedColumns": list(_COLUMN_WIDTHS),
        "columnOrder": list(_COLUMN_WIDTHS),
        "columnWidths": _COLUMN_WIDTHS | {"attributes.`Run Name`": 150},
        **_charts(),
    }


def view_link(server: str, experiment: str) -> str:
    """The link to the view, from a server's address and an experiment's id."""
    query = f"workflowType=machine_learning&viewStateShareKey={VIEW_KEY}"
    return f"{server.rstrip('/')}/#/experiments/{experiment}/runs?{query}"


def prepare_view() -> str:
    """Save the view in the experiment, and return the experiment's id.

    Finished runs that have no headline figures yet, as an earlier snoreml left them, get them.
    """
    now_ms = int(time.time() * 1000)
    saved = {"name": VIEW_NAME, "createdAt": now_ms, "state": json.dumps(view_state())}
    with store() as client:
        experiment = experiment_id(client)
        client.set_experiment_tag(
            experiment, f"mlflow.sharedViewState.{VIEW_KEY}", json.dumps(saved)
        )
    for run in list_runs():
        is_ours = run.info.experiment_id == experiment and run.info.status == "FINISHED"
        if is_ours and not is_summarised(run):
            TrackedRun(run.info.run_id).summarise()
    return experiment
