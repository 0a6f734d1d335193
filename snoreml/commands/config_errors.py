"""Turn Hydra's and OmegaConf's errors into one message that lists the valid choices."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hydra.errors import HydraException, InstantiationException, MissingConfigException
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from snoreml.common.errors import UserError, unknown_choice


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = []
    while error is not None and error not in seen:
        seen.append(error)
        yield error
        error = error.__cause__ or error.__context__


def _unknown_key(error: BaseException) -> UserError | None:
    # OmegaConf keeps the mapping that refused the key only in the frame that raised.
    for cause in _causes(error):
        key, traceback = getattr(cause, "full_key", None), cause.__traceback__
        parent: Any = None
        while traceback is not None:
            parent = traceback.tb_frame.f_locals.get("node", parent)
            traceback = traceback.tb_next
        if key and "is not in struct" in str(cause) and hasattr(parent, "keys"):
            prefix = key[: key.rfind(".") + 1]
            return unknown_choice("key", key, [f"{prefix}{k}" for k in parent if k != "hydra"])
    return None


def _explain(error: Exception, verb: str) -> BaseException:
    see_help = f"See `snoreml {verb} --help`."
    if isinstance(error, InstantiationException) and error.__cause__:
        return error.__cause__
    if isinstance(error, MissingMandatoryValue):
        return UserError(f"{error.full_key} is required. Add {error.full_key}=VALUE. {see_help}")
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, given = error.missing_cfg_file.rpartition("/")
        return unknown_choice(group, given, error.options)
    first_line = str(error).strip().partition("\n")[0].rstrip(".")
    return _unknown_key(error) or UserError(f"{first_line}. Arguments are key=value. {see_help}")


@contextmanager
def explained_config_errors(verb: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        missing = (c for c in _causes(error) if isinstance(c, MissingMandatoryValue))
        raise _explain(next(missing, error), verb) from None
