"""Checks of the numbers and choices that a config gives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from types import UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    Self,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from snoreml.common.errors import UserError, unknown_choice


def check_number(
    key: str, value: Any, least: float, most: float = math.inf, *, whole: bool = False
) -> None:
    is_number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
    if is_number and least <= value <= most and value != math.inf:
        return
    limits = f"from {least:,} to {most:,}" if most < math.inf else f"of at least {least:,}"
    raise UserError(f"{key} is {value!r}. Give a {'whole ' * whole}number {limits}.")


def checked_range(key: str, value: Any, least: float, most: float) -> tuple[float, float]:
    """One number, or [low, high]."""
    ends = list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    for end in ends:
        check_number(key, end, least, most)
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise UserError(f"{key} is {value!r}. Give one number, or [low,high].")
    return float(ends[0]), float(ends[-1])


@dataclass(frozen=True)
class Limits:
    least: float
    most: float = math.inf


Share = Annotated[float, Limits(0, 1)]
Amount = Annotated[float, Limits(0)]
Count = Annotated[int, Limits(0)]
PositiveCount = Annotated[int, Limits(1)]
DecibelSpread = Annotated[float, Limits(0, 60)]
DecibelRange = Annotated[tuple[float, float], Limits(-200, 200)]


def _checked(key: str, value: Any, hint: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return value if value is None else _checked(key, value, arguments[0])
    if origin is Literal and value not in arguments:
        raise unknown_choice(key, value, arguments)
    if hint is bool and not isinstance(value, bool):
        raise UserError(f"{key} is {value!r}. Give true or false.")
    if origin is Mapping and not isinstance(value, Mapping):
        raise UserError(f"{key} is {value!r}. Give keys and values, such as {{name: value}}.")
    if origin is Mapping:
        return {name: _checked(f"{key}.{name}", one, arguments[1]) for name, one in value.items()}
    if isinstance(hint, type) and issubclass(hint, Settings) and not isinstance(value, hint):
        return hint.of(_checked(key, value, Mapping[str, Any]))
    if origin is Annotated:
        kind, limits = arguments
        if get_origin(kind) is tuple:
            return checked_range(key, value, limits.least, limits.most)
        check_number(key, value, limits.least, limits.most, whole=kind is int)
    return value


@dataclass(frozen=True)
class Settings:
    """A dataclass whose fields are checked against their annotations when it is made."""

    # Where the fields lie in a config, for messages.
    config_key: ClassVar[str]

    def __post_init__(self) -> None:
        hints = get_type_hints(type(self), include_extras=True)
        for name, value in vars(self).items():
            vars(self)[name] = _checked(f"{self.config_key}.{name}", value, hints[name])

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """The settings that a config gives, with a clear error for an unknown key.

        Args:
            keys: Some of the fields, by name.
        """
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in keys if name not in known]:
            raise unknown_choice(f"key of {cls.config_key}:", unknown[0], known)
        return cls(**keys)
