"""`snoreml ui`: open MLflow on the comparison of runs."""

from omegaconf import DictConfig

from snoreml.common.checks import check_number
from snoreml.tracking.server import HOST, listening_socket, serve
from snoreml.tracking.store import store_name
from snoreml.tracking.view import prepare_view, view_link


def run(config: DictConfig) -> None:
    check_number("port", config.port, 0, 65535, whole=True)
    if store_name().startswith(("http://", "https://")):
        print(f"The runs, best first:\n  {view_link(store_name(), prepare_view())}")
        return
    with listening_socket(config.port) as listening:
        experiment = prepare_view()
        link = view_link(f"http://{HOST}:{listening.getsockname()[1]}", experiment)
        message = f"The runs, best first (Ctrl-C quits):\n  {link}"
        serve(listening, experiment, lambda: print(message, flush=True))
