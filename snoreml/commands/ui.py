"""`snoreml ui`: open MLflow on the comparison of runs."""

from omegaconf import DictConfig

from snoreml.common.checks import check_number
from snoreml.tracking.server import HOST, listening_socket, serve
from snoreml.tracking.store import store_name
from snoreml.tracking.view import prepare_view


def run(config: DictConfig) -> None:
    check_number("port", config.port, 0, 65535, whole=True)
    if store_name().startswith(("http://", "https://")):
        print(f"The runs, best first:\n  {store_name().rstrip('/')}{prepare_view()}")
        return
    with listening_socket(config.port) as listening:
        link = f"http://{HOST}:{listening.getsockname()[1]}{prepare_view()}"
        serve(
            listening, lambda: print(f"The runs, best first (Ctrl-C quits):\n  {link}", flush=True)
        )
