import importlib.util
import sys
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_metric, _validate_param, _validate_tag

from snoreml.tracking.names import legal_name, legal_value
from snoreml.tracking.runs import tracked_run
from snoreml.tracking.store import StoreError, store


@given(st.text("ab./:+' é\n", max_size=8) | st.text())
@example("")
@example("x" * 242 + "//" + "x" * 60)
@example("../up")
@example("caf\udce9")
def test_mlflow_takes_every_name(name):
    _validate_param(legal_name(name), legal_value(name))
    _validate_tag(legal_name(name), "")
    _validate_metric(legal_name(name), 1.0, 0, 0)


def test_labels_that_mlflow_would_refuse_are_logged_and_stay_apart(workspace, runs_named):
    labels = {"tv+radio": "other", "tv&radio": "ignore", "dog's bark": "other", "cat / purr": "x"}
    with tracked_run("odd labels", "train", {"who's": "caf\udce9"}) as run:
        run.log_params({"data": {"mapping": labels}})
        run.log_metrics({"dog's bark_ap": 0.5, "snr_-10_db_ap": 1})
    (logged,) = runs_named("odd labels")
    assert logged.info.status == "FINISHED"
    assert sorted(logged.data.params.values()) == sorted(labels.values())
    assert logged.data.params["data.mapping.cat / purr"] == "x"
    assert logged.data.metrics == {legal_name("dog's bark_ap"): 0.5, "snr_-10_db_ap": 1}
    assert legal_name("dog's bark_ap").startswith("dog_s bark_ap-")


def test_a_refused_value_is_not_blamed_on_the_database(workspace):
    with (
        tracked_run("refused", "train") as run,
        pytest.raises(StoreError, match="refused a value") as raised,
        store() as client,
    ):
        client.log_param(run.run_id, "tv+radio", "other")
    assert "aside" not in str(raised.value)


@pytest.mark.parametrize(
    ("scheme", "module", "advice"),
    [
        ("postgresql", "psycopg", "pip install .?psycopg"),
        ("postgresql+psycopg2", "psycopg2", "pip install psycopg2-binary"),
        ("mysql+pymysql", "pymysql", "pip install pymysql"),
        ("postgres", "psycopg", "Begin it with .*postgresql://"),
    ],
)
def test_a_database_without_its_driver_names_what_to_install(monkeypatch, scheme, module, advice):
    # Without these, nothing is ever connected to.
    for name in {module, "psycopg2"}:
        if importlib.util.find_spec(name):
            monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"{scheme}://me:hunter2@/runs")
    with pytest.raises(StoreError, match=advice) as raised, store():
        pass
    assert "hunter2" not in str(raised.value) and not Path("mlflow.db").exists()
