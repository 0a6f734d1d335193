"""The settings that libraries read from the environment when they are imported."""

import os
import sys

# Bedroom audio is private, so no library reports home; and libraries keep their logs to themselves.
QUIET_ENVIRONMENT = {
    "DO_NOT_TRACK": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "RAY_USAGE_STATS_ENABLED": "0",
    "ORT_DISABLE_TELEMETRY": "1",
    "HF_HUB_DISABLE_TELEMETRY": "1",
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TF_ENABLE_ONEDNN_OPTS": "0",
    "GLOG_minloglevel": "2",
}
# Threads that spin while they wait make training crawl beside another busy program.
THREAD_ENVIRONMENT = {"GOMP_SPINCOUNT": "2000"}
# A bar that redraws itself fills a log file with its every state.
NO_PROGRESS_BARS = {"TQDM_DISABLE": "1", "HF_HUB_DISABLE_PROGRESS_BARS": "1"}


def prepare_environment(*, owns_process: bool = False) -> None:
    """Set what the user has not.

    Args:
        owns_process: Whether only snoreml runs here, so that it may switch off every library's
            progress bars when standard error is not a terminal.
    """
    is_redirected = owns_process and not (sys.stderr and sys.stderr.isatty())
    settings = QUIET_ENVIRONMENT | THREAD_ENVIRONMENT | (NO_PROGRESS_BARS if is_redirected else {})
    for name, value in settings.items():
        os.environ.setdefault(name, value)
