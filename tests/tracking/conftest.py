from tests.training.conftest import _shared_folder, runs_named, workspace

__all__ = ["_shared_folder", "runs_named", "workspace"]
