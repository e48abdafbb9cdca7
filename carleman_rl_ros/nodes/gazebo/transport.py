"""The Gazebo half of the bridge: Gazebo's messages as lines of JSON, on standard input and output.

This is a script for Gazebo's own Python, so it imports nothing of the package. Its argument lists
the topics, as ros_gz_bridge has them. With none, it only shows that the bindings are there.
"""

import json
import os
import sys
import threading
from functools import partial
from importlib import import_module
from typing import Any

# The modules of transport and messages in Jetty, Ionic and Harmonic.
_BINDINGS = (("transport", "msgs"), ("transport14", "msgs11"), ("transport13", "msgs10"))
_writing = threading.Lock()


def _bindings() -> tuple[Any, dict[str, Any]]:
    for transport, messages in _BINDINGS:
        try:
            return import_module(f"gz.{transport}"), {
                f"gz.msgs.{name}": getattr(import_module(f"gz.{messages}.{name.lower()}_pb2"), name)
                for name in ("Clock", "Double", "Odometry")
            }
        except ImportError:
            continue
    raise SystemExit("Gazebo's Python bindings are not installed.")


def _fields(message: Any) -> list[Any]:
    if message.DESCRIPTOR.name == "Clock":
        return [message.sim.sec, message.sim.nsec]
    stamp, pose, twist = message.header.stamp, message.pose, message.twist
    frames = {entry.key: entry.value[0] for entry in message.header.data}
    vectors = (pose.position, pose.orientation, twist.linear, twist.angular)
    numbers = [[vector.x, vector.y, vector.z] for vector in vectors]
    return [stamp.sec, stamp.nsec, frames, pose.orientation.w, numbers]


def _write(index: int, message: Any) -> None:
    with _writing:
        print(json.dumps([index, *_fields(message)]), flush=True)


def main() -> None:
    transport, kinds = _bindings()
    if len(sys.argv) < 2:
        return
    node, publishers = transport.Node(), {}
    for index, topic in enumerate(json.loads(sys.argv[1])):
        kind, name = kinds[topic["gz_type_name"]], topic["gz_topic_name"]
        if topic["direction"] == "GZ_TO_ROS":
            node.subscribe(kind, name, partial(_write, index))
        else:
            publishers[index] = node.advertise(name, kind)
    for line in sys.stdin:
        index, value = json.loads(line)
        publishers[index].publish(kinds["gz.msgs.Double"](data=value))
    os._exit(0)  # Gazebo's threads would call into an interpreter that is ending


if __name__ == "__main__":
    main()
