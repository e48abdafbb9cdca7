"""A run's MCAP bag, and the boats' experience read back from it."""

from __future__ import annotations

import heapq
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from importlib.util import find_spec
from itertools import repeat
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import reading
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.identification.batches import Batch, Collector
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.requirements import absent, outdated
from carleman_rl_ros.results.layout import BAG, EXPERIENCE, SUMMARY
from carleman_rl_ros.results.run_reader import RunRecord

_LATCHED_DEPTH = 1000


def write_bag(record: RunRecord, path: Path) -> None:
    """Whole or not at all. It takes the place of an earlier bag at `path`."""
    if lack := _lack_of_library():
        raise InputError(f"{lack}, then `carleman-rl plot {record.folder}`.")
    from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

    from carleman_rl_ros.results import bag_messages

    store, streams = bag_messages.type_store(), bag_messages.streams(record)
    latched = (bag_messages.EXPERIENCE, bag_messages.LEARNING)
    with tempfile.TemporaryDirectory(prefix=f".{os.getpid()}.", dir=path.parent) as scratch:
        writer = Writer(Path(scratch, path.name), version=8, storage_plugin=StoragePlugin.MCAP)
        writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        with writer:
            sources = []
            for stream in streams:
                offered = [_latched()] if stream.kind in latched else []
                connection = writer.add_connection(
                    stream.topic, stream.kind, typestore=store, offered_qos_profiles=offered
                )
                sources.append(zip(stream.messages, repeat(connection)))
            for (time, message), connection in heapq.merge(*sources, key=lambda timed: timed[0][0]):
                writer.write(connection, time, store.serialize_cdr(message, connection.msgtype))
        if path.exists():
            path.rename(Path(scratch, "earlier"))
        Path(scratch, path.name).rename(path)


def _lack_of_library() -> str:
    needed = outdated("rosbags") if find_spec("rosbags") else absent("rosbags")
    return needed and f"a bag needs {needed}"


def read_experience(path: Path, scenario: Scenario) -> list[BoatData]:
    """Each boat's exploration, from a bag's folder, its file, or the folder of a run."""
    path = Path(path).expanduser()
    with reading(path):
        by_boat: dict[str, list[Batch]] = {}
        for name, batch in _batches(path):
            by_boat.setdefault(name, []).append(batch)
        if not by_boat:
            raise InputError(
                "holds no boat's experience. Give the bag of a run in which the boats explored, "
                "or record each BOAT/experience topic."
            )
        if missing := [name for name in scenario.names if name not in by_boat]:
            raise InputError(
                f"holds no experience of {', '.join(missing)}, only of {', '.join(sorted(by_boat))}"
                ". Use the scenario of that run, or name the boats as it did."
            )
        rounds = first_final_version(scenario)
        return [_exploration(name, by_boat[name], rounds) for name in scenario.names]


def is_of_a_run(path: Path) -> bool:
    """Whether it is a run's folder, or a bag in which boats explored."""
    path = path.expanduser()
    try:
        return (path / SUMMARY).is_file() or any(True for _ in _batches(path))
    except (InputError, OSError):
        return False


def _exploration(name: str, batches: Iterable[Batch], rounds: int) -> BoatData:
    """As a learner takes it: the first whole exploration, or else as much as there is."""
    collector = Collector()
    for batch in batches:
        if collector.rounds >= rounds and batch.run != collector.batches[0].run:
            break
        try:
            collector.add(batch)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"has a damaged batch of {name}'s experience: {error}. Record the run again."
            ) from None
    times = [time for batch in collector.batches for time in batch.times]
    if not times:
        raise InputError(
            f"lacks the beginning of {name}'s experience. Use the bag in the run's own folder."
        )
    if not collector.batches[-1].last:
        seconds = times[-1] - times[0]
        print(f"{name}'s exploration was cut short. Using {seconds:.0f} s.", file=sys.stderr)
        collector.batches[-1] = replace(collector.batches[-1], last=True)
    return collector.data()


def _batches(path: Path) -> Iterator[tuple[str, Batch]]:
    path.stat()
    readable = not _lack_of_library()
    if (path / BAG).is_dir() and readable:
        return _bag_batches(path / BAG)
    if (path / EXPERIENCE).is_file():  # a run that has no bag yet
        return RunRecord(path).batches()
    if path.name == EXPERIENCE:
        return RunRecord(path.parent).batches()
    if path.name == "metadata.yaml":
        return _batches(path.parent)
    if not ((path / "metadata.yaml").is_file() or path.suffix in (".mcap", ".db3")):
        raise InputError(
            "is neither a ROS 2 bag nor a run's folder. A fleet learns from the folder that "
            f"`carleman-rl formation` wrote, or from the {BAG} in it."
        )
    if not readable:
        raise InputError(f"{_lack_of_library()}.")
    return _bag_batches(path)


def _bag_batches(path: Path) -> Iterator[tuple[str, Batch]]:
    """A fleet's namespace is left out of the names, so the bag may hold only one fleet."""
    from rosbags.highlevel import AnyReader

    from carleman_rl_ros.results import bag_messages

    try:
        with AnyReader([path], default_typestore=bag_messages.type_store()) as reader:
            wanted = [one for one in reader.connections if one.msgtype == bag_messages.EXPERIENCE]
            fleets = sorted({"/".join(one.topic.split("/")[:-2]) or "/" for one in wanted})
            if len(fleets) > 1:
                raise InputError(f"holds the fleets {', '.join(fleets)}. Give a bag of one.")
            for connection, _, data in reader.messages(wanted) if wanted else ():
                message = reader.deserialize(data, connection.msgtype)
                # An older message lacks the last fields.
                names = (field.name for field in fields(Batch) if hasattr(message, field.name))
                values = (getattr(message, name) for name in names)
                batch = Batch(
                    *(value.tolist() if hasattr(value, "tolist") else value for value in values)
                )
                yield connection.topic.split("/")[-2], batch
    except (InputError, PermissionError):
        raise
    except Exception as error:  # each storage format fails in its own ways
        raise InputError(
            f"cannot be read as a bag ({str(error).rstrip('.') or type(error).__name__}). For a "
            f"run's own bag, `carleman-rl plot RUN` writes it again; or try `mcap recover`."
        ) from None


def _latched() -> Any:
    """So that `ros2 bag play` serves subscribers that ask for the history, as the nodes do."""
    from rosbags import interfaces as qos

    never = qos.QosTime(9223372036, 854775807)  # rmw's infinite duration
    return qos.Qos(
        qos.QosHistory.KEEP_LAST, _LATCHED_DEPTH, qos.QosReliability.RELIABLE,
        qos.QosDurability.TRANSIENT_LOCAL, never, never, qos.QosLiveliness.AUTOMATIC, never, False,
    )  # fmt: skip
