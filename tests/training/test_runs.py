import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from snoreml.common.errors import UserError
from snoreml.models.detector import save_detector
from snoreml.tracking.references import resolve_run
from snoreml.tracking.runs import tracked_run
from tests.detectors import untrained
from tests.test_stored import restore_database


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
