"""Message definitions from .msg files, for a bag that stores none."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.files.text import read_text

# The layouts of the MAVROS messages that hold an autopilot's outputs and parameters.
_BUILT_IN = {
    "mavros_msgs/msg/RCOut": "std_msgs/Header header\nuint16[] channels",
    "mavros_msgs/msg/ParamEvent": "std_msgs/Header header\nstring param_id\n"
    "rcl_interfaces/ParameterValue value\nuint16 param_index\nuint16 param_count",
}


def define(store: Any, kind: str, digest: str, paths: Sequence[str]) -> None:
    """Teach a type store a message type, and all that it is made of."""
    known = kind in store.fielddefs
    _define(store, kind, paths)
    if not known and digest.startswith("RIHS01") and store.hash_rihs01(kind) != digest:
        raise InputError(
            f"was recorded with another definition of {kind} than the one given. In log.messages, "
            "name the .msg files as they were then."
        )


def _define(store: Any, kind: str, paths: Sequence[str]) -> None:
    from rosbags.interfaces import Nodetype
    from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

    if kind in store.fielddefs:
        return
    file = _file_of(kind, paths)
    try:
        if file:
            found = get_types_from_msg(read_text(file, most_bytes=1_000_000), kind)
        elif kind in _BUILT_IN:
            found = get_types_from_msg(_BUILT_IN[kind], kind)
        else:
            found = {kind: get_typestore(Stores.LATEST).fielddefs[kind]}
        store.register(found)
    except KeyError:
        raise InputError(
            f"is whole, but lacks the definition of {kind}, as a bag of Humble or earlier does. "
            f"Name {kind.rpartition('/')[2]}.msg, or its package's folder, in log.messages."
        ) from None
    except TypesysError:
        raise InputError(f"{file}: is no valid message definition. Correct it.") from None
    for _, (form, detail) in found[kind][1]:
        inner: Any = detail
        form, inner = inner[0] if form in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (form, inner)
        if form == Nodetype.NAME:
            _define(store, inner, paths)


def _file_of(kind: str, paths: Sequence[str]) -> Path | None:
    """One in its own package's folder comes first."""
    package, name = kind.partition("/")[0], f"{kind.rpartition('/')[2]}.msg"
    found: list[Path] = []
    for path in map(Path, paths):
        if not path.exists():
            raise refuse("log.messages", str(path), "does not exist. Check the path.")
        found += sorted(path.rglob(name)) if path.is_dir() else [path] * (path.name == name)
    return min(found, key=lambda file: package not in file.parts, default=None)
