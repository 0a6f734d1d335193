"""MLflow's own pages, served on this computer from this process."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from snoreml.common.errors import UserError
from snoreml.tracking.store import store_uri

HOST = "127.0.0.1"
# A browser that is new to MLflow gets its pages for language models, which show no runs.
_MODEL_TRAINING_BY_DEFAULT = (
    b"<head><script>localStorage['mlflow.workflowType_v1'] ??= '\"machine_learning\"'</script>"
)


def listening_socket(port: int) -> socket.socket:
    """A socket on loopback.

    Args:
        port: 0 takes any free one.
    """
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise UserError(
            f"Cannot serve MLflow at port {port} ({os.strerror(error.errno or 0)}). If it is "
            "running already, use that one. Otherwise give another port=, or PORT= to make."
        ) from error


def _application() -> Any:
    import flask
    from mlflow import server

    os.environ[server.BACKEND_STORE_URI_ENV_VAR] = store_uri()
    os.environ[server.REGISTRY_STORE_URI_ENV_VAR] = store_uri()
    os.environ[server.ARTIFACT_ROOT_ENV_VAR] = os.path.abspath("mlruns")
    # Its job runners would take 2 GB, and nothing here uses them.
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"

    @server.app.after_request
    def open_on_model_training(response: flask.Response) -> flask.Response:
        if flask.request.path == "/" and response.status_code == 200:
            response.direct_passthrough = False
            response.set_data(response.get_data().replace(b"<head>", _MODEL_TRAINING_BY_DEFAULT, 1))
        return response

    from mlflow.server.fastapi_app import app

    return app


def serve(listening: socket.socket, on_ready: Callable[[], object]) -> None:
    """Serve the store until Ctrl-C.

    Args:
        listening: From `listening_socket`.
        on_ready: Called once a browser may connect.
    """
    import uvicorn

    config = uvicorn.Config(_application(), log_level="error", timeout_graceful_shutdown=2)
    with suppress(KeyboardInterrupt):
        on_ready()
        uvicorn.Server(config).run([listening])
