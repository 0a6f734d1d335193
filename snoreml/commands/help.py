"""`snoreml VERB --help`: the verb's groups and keys, with the comments of their YAML files."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode
from omegaconf import OmegaConf

from snoreml.api.config import Command, own_hydra
from snoreml.common.overrides import overrides_as_typed
from snoreml.common.paths import config_folder

WIDTH = 100
# A comment above one of these speaks of the whole file.
FILE_KEYS = ("defaults", "_target_")
INTERNAL_KEYS = ("hydra", "_target_", "_partial_", "_convert_", "_recursive_")


def _comment(key: yaml.Node, lines: Sequence[str]) -> str:
    """The comment lines above a key, and the comment that ends its line."""
    row = key.start_mark.line
    above = takewhile(lambda line: line.lstrip().startswith("#"), reversed(lines[:row]))
    texts = [line.lstrip(" #") for line in above if "@package" not in line][::-1]
    return " ".join(texts + re.findall(r"\s# (.*)", lines[row]))


def _group_comments(defaults: Any, lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    """What each group of a defaults list is for, under the name `GROUP/`."""
    for item in defaults.value:
        if isinstance(item, yaml.MappingNode) and (comment := _comment(item, lines)):
            yield item.value[0][0].value.partition("@")[0].lstrip("/") + "/", comment


def _file_comments(node: Any, prefix: str, lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    if isinstance(node, yaml.MappingNode) and not node.flow_style:
        for key, value in node.value:
            name = prefix if key.value in FILE_KEYS else f"{prefix}.{key.value}".lstrip(".")
            if comment := _comment(key, lines):
                yield name, comment
            yield from _file_comments(value, name, lines)
            if key.value == "defaults":
                yield from _group_comments(value, lines)


def _comments(command: Command, folders: Sequence[Path]) -> dict[str, str]:
    """By full key. A file that only changes a key's value does not change what it means."""
    with own_hydra(), overrides_as_typed():
        loader = GlobalHydra.instance().config_loader()
        used = loader.compute_defaults_list(command.verb, list(command.arguments), RunMode.RUN)
    comments: dict[str, str] = {}
    for default in used.defaults:
        paths = (folder / f"{default.config_path}.yaml" for folder in folders)
        if path := next(filter(Path.is_file, paths), None):
            text = path.read_text("utf-8")
            found = _file_comments(yaml.compose(text), default.package or "", text.splitlines())
            comments = dict(found) | comments
    return comments


def _entry(head: str, meaning: str) -> str:
    lines = textwrap.wrap(head, WIDTH, initial_indent="  ", subsequent_indent=" " * 10)
    indent = " " * 6
    lines += textwrap.wrap(meaning, WIDTH, initial_indent=indent, subsequent_indent=indent)
    return "\n".join(lines)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{key}: {_shown(item)}" for key, item in value.items() if key != "_partial_")
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_shown, value))}]"
    return "null" if value is None else str(value).lower() if type(value) is bool else str(value)


def _keys(config: Any, prefix: str, comments: dict[str, str], groups: set[str]) -> Iterator[str]:
    for key, value in config.items():
        name = f"{prefix}{key}"
        is_alias = isinstance(value, str) and re.fullmatch(r"\$\{\w+\}", value)
        if key in INTERNAL_KEYS or (is_alias and prefix):
            continue
        is_section = name in groups or any(other.startswith(f"{name}.") for other in comments)
        if isinstance(value, dict) and value and is_section:
            if name in comments and name not in groups:
                yield _entry(f"{name}.*", comments[name])
            yield from _keys(value, f"{name}.", comments, groups)
        else:
            yield _entry(f"{name}={_shown(value)}", comments.get(name, ""))


def _group(key: str, choice: str | None, comments: dict[str, str], folders: Sequence[Path]) -> str:
    group, _, package = key.partition("@")
    choices = sorted({path.stem for folder in folders for path in (folder / group).glob("*.yaml")})
    head = f"{group if package == group else key}={choice or 'null'}"
    of_choice = choice and comments.get(package or group)
    meaning = f"{comments.get(f'{group}/', '')} Choose from: {', '.join(choices)}.".strip()
    return "\n".join(
        filter(None, (_entry(head, meaning), of_choice and _entry("", f"{choice}: {of_choice}")))
    )


def help_text(command: Command) -> str:
    """What a verb does, and its groups and keys as the command's own overrides leave them."""
    config = command.compose(with_hydra=True)
    folders = [config_folder(), *map(Path, command.config_dirs)]
    comments = _comments(command, folders)
    choices = {k: v for k, v in config.hydra.runtime.choices.items() if not k.startswith("hydra/")}
    groups = [_group(key, choices[key], comments, folders) for key in sorted(choices)]
    packages = {key.rpartition("@")[2] for key in choices}
    keys = _keys(OmegaConf.to_container(config), "", comments, packages)
    parts = (
        f"usage: snoreml {command.verb} [key=value ...] [--cfg job] [-m]",
        config.hydra.help.header,
        "\n".join(["Groups (choose one before --help to see its keys):", *groups]) * bool(groups),
        "\n".join(["Keys and their values (??? is required):", *keys]),
        config.hydra.help.footer,
    )
    return "\n\n".join(part.strip("\n") for part in parts if part)
