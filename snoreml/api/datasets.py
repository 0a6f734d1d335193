"""From a verb's `data` config to a manifest."""

from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from snoreml.common.errors import UserError
from snoreml.data.manifest import Manifest


def build_manifest(data_config: Any) -> Manifest:
    """Takes `config.data`, or the plain dictionary that a run stored."""
    try:
        manifest: Manifest = instantiate(data_config, _convert_="all")
    except InstantiationException as error:
        cause: BaseException = error
        while isinstance(cause, InstantiationException) and cause.__cause__:
            cause = cause.__cause__
        if isinstance(cause, UserError | OSError):
            raise cause from None
        raise
    return manifest
