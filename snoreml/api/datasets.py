"""From a verb's `data` config to a manifest."""

from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from snoreml.common.errors import UserError
from snoreml.data.manifest import Manifest


def build_manifest(data_config: Any) -> Manifest:
    """Build a dataset.

    Args:
        data_config: A verb's `config.data`, or a run's `data_config()`. Hydra calls whatever it
            names, so never give it anything else that was read from a run or a bundle.
    """
    try:
        manifest: Manifest = instantiate(data_config, _convert_="all")
    except InstantiationException as error:
        cause: BaseException = error
        while isinstance(cause, InstantiationException) and cause.__cause__:
            cause = cause.__cause__
        if isinstance(cause, UserError | OSError):
            raise cause from None
        if isinstance(cause, TypeError) and " argument" in str(cause):
            raise UserError(
                f"data: the keys do not suit the dataset ({cause}). "
                "`snoreml data data=NAME --help` lists them."
            ) from cause
        raise
    return manifest
