"""YAML read as nested text, so that each setting decides what its own value means."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.text import read_text

MOST_BYTES = 2_000_000
MOST_VALUES = 500_000
_EMPTY = {"", "~", "null", "Null", "NULL"}
_TYPOGRAPHY = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u200b": None, "\u2212": "-", "\u2013": "-"}
    | {"\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'"}
)


def read_yaml(path: str | Path) -> dict[str, Any]:
    """The mapping in a file. Every scalar in it is a string, or None where it is empty."""
    text = read_text(path, most_bytes=MOST_BYTES)
    with naming(path):
        document = parse_yaml(text)
    if not isinstance(document, dict):
        raise InputError(f"{path}: holds no `key: value` lines. Start from a file in config/.")
    if _has_ros_parameters(document):
        raise InputError(
            f"{path}: is laid out as a ROS parameter file. Remove the lines of the node's name and "
            "of `ros__parameters`, so that its keys stand at the top."
        )
    return document


def _has_ros_parameters(mapping: dict[str, Any], depth: int = 3) -> bool:
    inner = (value for value in mapping.values() if depth and isinstance(value, dict))
    return "ros__parameters" in mapping or any(_has_ros_parameters(v, depth - 1) for v in inner)


def parse_yaml(text: str) -> Any:
    """Like `read_yaml`, for text of any shape."""
    text = re.sub(r"[ \t]+$", "", text.translate(_TYPOGRAPHY), flags=re.M)
    text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*", " ", text)  # only an indenting tab is ambiguous
    try:
        return _Plain().of(yaml.compose(text, Loader=yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        remedy = "Indent with spaces." if "\\t" in str(error.problem) else "Correct the YAML."
        raise InputError(f"{line}{error.problem}. {remedy}") from None
    except yaml.YAMLError:
        raise InputError("holds characters that are not text. Save it as UTF-8 YAML.") from None
    except RecursionError:
        raise InputError("is nested without end. Remove the alias that holds itself.") from None


class _Plain:
    """Turns YAML nodes into lists, dictionaries and strings, counting as it goes."""

    def __init__(self) -> None:
        self._count = 0

    def of(self, node: yaml.Node | None) -> Any:
        self._count += 1
        if self._count > MOST_VALUES:
            raise InputError(f"expands to over {MOST_VALUES:,} values. Use fewer aliases.")
        if isinstance(node, yaml.SequenceNode):
            if node.flow_style:
                _require_whole(node.value)
            return [self.of(item) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node)
        if isinstance(node, yaml.ScalarNode) and (node.style or node.value not in _EMPTY):
            return node.value
        return None

    def _mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        written: dict[str, Any] = {}
        if node.flow_style:
            _require_whole([value for _, value in node.value])
        for key_node, value_node in node.value:
            key, value = key_node.value, self.of(value_node)
            line = key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise InputError(f"line {line}: a key is a list or mapping. Use a plain word.")
            if key in written:
                raise InputError(f"line {line}: the key '{key}' is given twice. Keep one.")
            parents = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                for parent in parents:
                    merged = parent | merged
            else:
                written[key] = value
        return merged | written


def _require_whole(values: list[yaml.Node]) -> None:
    """Within { } and [ ], YAML ends a value at any comma, also that in hypot(u, v)."""
    for value in values[:-1]:
        text = value.value if isinstance(value, yaml.ScalarNode) and not value.style else ""
        if text.count("(") > text.count(")"):
            raise InputError(
                f"line {value.start_mark.line + 1}: a comma cuts {text[-40:]!r} short, as YAML "
                "splits at every comma inside { } or [ ]. Put the whole value in quotes."
            )
