"""MLflow's own pages, served on this computer from this process."""

import json
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from snoreml.common.errors import UserError
from snoreml.tracking.store import store_uri
from snoreml.tracking.view import view_state

HOST = "127.0.0.1"
# MLflow keeps these choices in the browser. Left alone, it opens on its pages for language models,
# gives a quarter of the screen to a chat, and forgets the view on the way back from a comparison.
_DEFAULTS_SCRIPT = """<script>
localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
const viewKey = 'MLflowLocalStorage-1.1-ExperimentPage-[%s]-ReactComponentState';
const ownColumns = JSON.parse(localStorage[viewKey] ?? "{}").selectedColumns ?? [];
if (!ownColumns.some((name) => name.startsWith("metrics."))) localStorage[viewKey] = %s;
</script>"""
_ANSWERS_WITH_RUNS = ("/runs/get", "/runs/search", "/graphql")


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


def _with_sorted_metrics(content: dict[str, Any]) -> dict[str, Any]:
    """A comparison plots whichever metric comes first, and a store keeps the order of logging."""
    if isinstance(content.get("metrics"), list):
        content["metrics"].sort(key=lambda metric: metric.get("key", ""))
    return content


def _application(experiment: str) -> Any:
    import flask
    from mlflow import server

    os.environ[server.BACKEND_STORE_URI_ENV_VAR] = store_uri()
    os.environ[server.REGISTRY_STORE_URI_ENV_VAR] = store_uri()
    os.environ[server.ARTIFACT_ROOT_ENV_VAR] = os.path.abspath("mlruns")
    # Its job runners would take 2 GB, and nothing here uses them.
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"

    script = _DEFAULTS_SCRIPT % (json.dumps(experiment), json.dumps(json.dumps(view_state())))

    @server.app.after_request
    def with_headline_first(response: flask.Response) -> flask.Response:
        if response.status_code == 200 and flask.request.path == "/":
            response.direct_passthrough = False
            response.set_data(response.get_data(True).replace("<head>", f"<head>{script}", 1))
        elif response.is_json and flask.request.path.endswith(_ANSWERS_WITH_RUNS):
            content = json.loads(response.get_data(), object_hook=_with_sorted_metrics)
            response.set_data(json.dumps(content))
        return response

    # The page differs by experiment, so a browser's copy will not do.
    @server.app.before_request
    def without_cached_page() -> None:
        if flask.request.path == "/":
            for header in ("HTTP_IF_NONE_MATCH", "HTTP_IF_MODIFIED_SINCE"):
                flask.request.environ.pop(header, None)

    from mlflow.server.fastapi_app import app

    return app


def serve(listening: socket.socket, experiment: str, on_ready: Callable[[], object]) -> None:
    """Serve the store until Ctrl-C.

    Args:
        listening: From `listening_socket`.
        experiment: The id of the experiment that has the saved view.
        on_ready: Called once a browser may connect.
    """
    import uvicorn

    config = uvicorn.Config(
        _application(experiment), log_level="error", timeout_graceful_shutdown=2
    )
    with suppress(KeyboardInterrupt):
        on_ready()
        uvicorn.Server(config).run([listening])
