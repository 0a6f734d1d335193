import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from snoreml.common.errors import UserError
from snoreml.common.trust import UntrustedError
from snoreml.models.detector import save_detector
from snoreml.tracking.references import resolve_run
from snoreml.tracking.runs import tracked_run
from snoreml.tracking.store import store
from tests import doctored
from tests.detectors import untrained
from tests.doctored import MAKES_A_FOLDER
from tests.test_stored import restore_database
from tests.training.small import RULE


def logged(name, kind="train"):
    with tracked_run(name, kind) as run:
        run.log_model(untrained("ler"))
    return run.run_id


def test_names_ids_and_latest(workspace):
    older, newer = logged("same name"), logged("same name")
    logged("adapted", "finetune")
    with pytest.raises(ZeroDivisionError), tracked_run("same name", "train"):
        raise ZeroDivisionError
    assert resolve_run("same name").run_id == resolve_run("latest").run_id == newer
    assert resolve_run(older).run_id == resolve_run(older[:8]).run_id == older
    with pytest.raises(UserError, match="Did you mean 'adapted'"):
        resolve_run("adaptde")


def test_mlflows_own_addresses(workspace):
    first, second = logged("first version"), logged("second version")
    with store() as client:
        client.create_registered_model("sam b")
        for run_id in (first, second):
            source = f"{client.get_run(run_id).info.artifact_uri}/model"
            client.create_model_version("sam b", source, run_id)
        client.set_registered_model_alias("sam b", "best", "1")
        (output,) = client.get_run(first).outputs.model_outputs
    for address in (f"runs:/{first}/model", f"models:/{output.model_id}", "models:/sam b/1"):
        assert resolve_run(address).run_id == first
    assert resolve_run("models:/sam b@best").run_id == first
    assert resolve_run("models:/sam b/latest").run_id == second
    for address in ("runs:/abc/model", "models:/m-abc", "models:/sam b/3", "models:/sam b@worst"):
        with pytest.raises(UserError, match="no such model"):
            resolve_run(address)
    with pytest.raises(UserError, match="not the address of a model"):
        resolve_run(f"runs:/{first}/../../model")


def test_a_doctored_run_or_bundle_makes_no_verb_call_its_function(snoreml, workspace):
    snoreml(*RULE, "name=doctored")
    run = resolve_run("doctored")
    doctored.edit_train_config(run.inputs, fit=MAKES_A_FOLDER)
    assert "os.mkdir" in snoreml("evaluate", "run=doctored", "folds=3", status=2)
    bundle = doctored.bundle_trained_on(MAKES_A_FOLDER)
    shutil.copy(bundle / "checkpoint.json", run.folder)
    shutil.copy(bundle / "weights.npz", run.folder)
    for reference in ("doctored", bundle):
        assert "os.mkdir" in snoreml("evaluate", f"run={reference}", status=2)
    snoreml("export", f"run={bundle}", "output=from-doctored")
    assert not Path("made").exists()


def test_own_runs_and_their_bundles_read_data_anywhere(workspace, tmp_path, monkeypatch):
    data = {"_target_": "snoreml.data.folders.build_folder", "path": str(tmp_path / "clips")}
    detector = untrained("ler")
    detector.provenance["data_config"] = data
    save_detector(detector, Path("far"))
    with pytest.raises(UntrustedError):
        resolve_run("far").data_config()
    with tracked_run("far data", "train") as run:
        run.log_params({"data": data})
        run.log_model(detector)
    from_a_server = resolve_run("far data")
    assert from_a_server.data_config() == resolve_run("far").data_config() == data
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")  # which is never asked
    with pytest.raises(UntrustedError):
        from_a_server.data_config()


def test_runs_are_found_after_their_folder_has_moved(tmp_path, monkeypatch):
    (tmp_path / "100%41 sure?").mkdir()
    monkeypatch.chdir(tmp_path / "100%41 sure?")
    logged("traveller")
    monkeypatch.chdir(shutil.move(Path.cwd(), tmp_path / "moved"))
    assert resolve_run("traveller").detector().description.model == "ler"


def test_a_bundle_resolves_without_mlflow_and_leaves_no_store():
    save_detector(untrained("ler"), Path("bundle"))
    code = (
        "import sys; from snoreml.tracking.references import resolve_run; "
        "assert resolve_run('bundle').run_id is None; "
        "assert not {'mlflow', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    Path("empty").mkdir()
    for reference, message in (("empty", "no checkpoint.json"), ("nobody", "Unknown run")):
        with pytest.raises(UserError, match=message):
            resolve_run(reference)
    assert not Path("mlflow.db").exists()


def test_a_database_of_another_mlflow_is_to_be_upgraded_not_discarded(snoreml):
    restore_database(then_sql="UPDATE alembic_version SET version_num = '8b6ad64cb8f5'")
    printed = snoreml("compare", status=2)
    assert "`mlflow db upgrade sqlite:///mlflow.db`" in printed and "aside" not in printed


def test_a_damaged_database_is_named(snoreml):
    Path("mlflow.db").write_text("not a database" * 100)
    printed = snoreml("compare", status=2)
    assert "mlflow.db: " in printed and "move it aside" in printed
