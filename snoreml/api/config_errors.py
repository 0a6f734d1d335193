"""Turn Hydra's and OmegaConf's errors into one message that lists the valid choices."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hydra.errors import HydraException, InstantiationException, MissingConfigException
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from snoreml.common.errors import UserError, unknown_choice

# These take more keys than their YAML files list.
OPEN_SECTION = re.compile(r"trainer|(.*\.)?(calibration|callbacks.*|labels|mixing|\w*weights)")
UNFOUND = re.compile(r"Error locating target '(.*?)'")
LENGTH_KEYS = ("max_epochs", "min_epochs", "epochs", "max_steps", "min_steps", "steps")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = []
    while error is not None and error not in seen:
        seen.append(error)
        yield error
        error = error.__cause__ or error.__context__


def _no_such_key(key: str, siblings: list[str], typed: str) -> UserError:
    parent, dot, name = key.rpartition(".")
    added = shlex.quote(f"+{typed or f'{key}=VALUE'}")
    if parent == "trainer" and name in LENGTH_KEYS:
        return UserError(
            f"Unknown key '{key}'. Set the length of a training with fit.steps=N. "
            f"To pass this to Lightning's Trainer all the same, write {added}."
        )
    if not siblings:
        return UserError(f"{parent} has no key '{name}' yet. To add it, write {added}.")
    error = unknown_choice("key", key, [parent + dot + sibling for sibling in siblings])
    is_open = OPEN_SECTION.fullmatch(parent)
    return UserError(f"{error} To add a new key, write {added}.") if is_open else error


def _unknown_key(error: BaseException) -> UserError | None:
    typed = str(error).partition("To append to your config use +")[2]
    # OmegaConf keeps the mapping that refused the key only in the frame that raised.
    for cause in _causes(error):
        key, traceback = getattr(cause, "full_key", None), cause.__traceback__
        parent: Any = None
        while traceback is not None:
            parent = traceback.tb_frame.f_locals.get("node", parent)
            traceback = traceback.tb_next
        if key and "is not in struct" in str(cause) and hasattr(parent, "keys"):
            return _no_such_key(key, [str(name) for name in parent if name != "hydra"], typed)
    return None


def _explain(error: Exception, verb: str) -> BaseException:
    see_help = f"See `snoreml {verb} --help`."
    if isinstance(error, InstantiationException) and (unfound := UNFOUND.match(str(error))):
        missing = [c.name for c in _causes(error) if isinstance(c, ModuleNotFoundError)]
        module = missing[-1] if missing else None
        if module and module != unfound[1]:
            return UserError(
                f"_target_ is {unfound[1]}, but the module {module} was not found. "
                "Install it, or add its folder to PYTHONPATH."
            )
        return UserError(f"_target_ is {unfound[1]}, which was not found. Check its spelling.")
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
