"""AIS from sentences, recordings and an autopilot, and a live fleet that gives way by it."""

import json
import math
import socket
import time
from functools import reduce
from operator import xor

import numpy as np
import pyais
import pytest
from graph.fleet_harness import read_summary, write_scenario
from graph.test_navigation import Operated
from guidance.voyages import gain_file, tugs
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from carleman_rl_ros.drivers.ais.feeds import MOST_LINES, Feed, check_feeds, source_of
from carleman_rl_ros.drivers.ais.sentences import KNOT, SentenceReader
from carleman_rl_ros.drivers.mavlink.ais import ship_in
from carleman_rl_ros.drivers.mavlink.endpoint import Endpoint
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.results.run_reader import RunRecord

# The example of gpsd's guide to AIVDM, with the figures that it gives.
PUBLISHED = b"!AIVDM,1,1,,B,177KQJ5000G?tO`K>RA1wUbN0TKH,0*5C"


def sentences(kind="AIVDM", **fields):
    fields = {"type": 1, "mmsi": 257000002, "lat": 60, "lon": 10} | fields
    bodies = [(kind + line[6:-3]).encode() for line in pyais.encode_dict(fields)]
    return [b"!%s*%02X" % (body, reduce(xor, body)) for body in bodies]


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_a_published_sentence_and_a_ships_name_size_and_velocity():
    reader = SentenceReader()
    ship = reader.read(PUBLISHED)
    assert (ship.name, ship.velocity) == ("MMSI 477553000", [0, 0])
    assert ship.position == pytest.approx([-122.345833, 47.582833], abs=1e-6)
    static = sentences(type=5, shipname="FJORD", to_bow=30, to_stern=12)
    assert (len(static), [reader.read(line) for line in static]) == (2, [None, None])
    ship = reader.read(*sentences(speed=10, course=90))
    assert (ship.name, ship.length) == ("MMSI 257000002 FJORD", 60)
    assert (ship.velocity, +reader.skipped) == (pytest.approx([10 * KNOT, 0]), {})


def test_what_is_damaged_not_available_or_our_own_is_skipped():
    reader, (good,) = SentenceReader(), sentences(speed=5, course=10)
    damaged = [good[:-1] + b"Z", good.replace(b",1,1,", b",1,1,3"), good[:25], sentences(type=5)[1]]
    others = [*sentences(lat=91, lon=181), *sentences("AIVDO"), b"$GPGGA,1*00", b"\xff" * 5000]
    assert not any(map(reader.read, damaged + others))
    assert math.isnan(reader.read(*sentences(speed=102.3, course=360)).velocity[0])
    assert reader.skipped == {"damaged": 4, "not available": 2}
    rng = np.random.default_rng(0)
    for _ in range(2000):
        line = bytearray(good)
        line[rng.integers(len(good))] = rng.integers(256)
        assert reader.read(bytes(line)) in (None, reader.read(good))


@pytest.mark.parametrize(
    ("form", "encoding"),
    [
        ("\\c:{t}*00\\{s}\n", "utf-8"),
        ("{t}.0 {s}\r\n", "utf-16"),
        ("{s},r003669945,{t}\r", "utf-8-sig"),
    ],
)
def test_a_recording_is_played_by_its_times(tmp_path, form, encoding):
    lines = [form.format(t=1700000000 + 10 * n, s=PUBLISHED.decode()) for n in range(3)]
    (tmp_path / "ais.log").write_bytes("".join(lines).encode(encoding))
    feed = Feed(tmp_path / "ais.log")
    counts = [len(getattr(feed.poll(now), "ships", ())) for now in (5, 14, 15, 99, 100)]
    assert counts == [1, 0, 1, 1, 0]


def test_a_flood_is_bounded_and_a_port_in_use_is_named():
    endpoint = Endpoint("udpin", "127.0.0.1", free_port())
    feed, second = Feed(endpoint), Feed(endpoint)
    assert (feed.poll(0), second.poll(0), "in use" in second.trouble) == (None, None, True)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.sendto((PUBLISHED + b"\r\n") * 1200, ("127.0.0.1", endpoint.number))
    assert len(feed.poll(1).ships) == MOST_LINES
    assert feed.reader.skipped["past the limit"] >= 200
    feed.close()


def test_a_listener_is_on_loopback_unless_it_is_told_otherwise_and_a_wrong_feed_is_refused():
    feeds = ["udp:10110", "udpin:0.0.0.0:10110", "/dev/ttyUSB0"]
    scenario = tugs(datum=[60, 10], traffic={"ais": feeds})
    assert [str(source_of(scenario, number)) for number in range(3)] == [
        "udpin:127.0.0.1:10110",
        "udpin:0.0.0.0:10110",
        "serial:/dev/ttyUSB0:38400",
    ]
    for keys, feed, fault in (({}, "udp:1", "datum"), ({"datum": [1, 2]}, "absent.log", "no file")):
        with pytest.raises(InputError, match=fault):
            check_feeds(tugs(traffic={"ais": feed}, **keys))


def test_an_autopilots_report_counts_only_as_far_as_its_flags_say():
    def heard(flags):
        fields = (7, 600_000_000, 100_000_000, 27000, 0, 250, 0, 0, 0, 9, 3, 1, 1, b"", b"TUG", 4)
        link = mavlink.MAVLink(None)
        return ship_in(link.decode(bytearray(link.ais_vessel_encode(*fields, flags).pack(link))))

    ship = heard(2 | 4 | 4096)
    assert (ship.name, ship.position, ship.length, ship.age) == (
        "MMSI 000000007 TUG",
        [10, 60],
        18,
        4,
    )
    assert (ship.velocity, math.isnan(heard(2).velocity[0])) == (pytest.approx([-2.5, 0]), True)


def test_a_boat_on_real_nodes_gives_way_to_a_ship_that_is_heard_on_loopback(tmp_path):
    port, boats = free_port(), [{"name": "a", "start": [0, 0, 0], "target": [0, 0, 0]}]
    keys = {
        "datum": [60, 10],
        "safety": {"traffic_distance": 10},
        "traffic": {"ais": f"udp:{port}"},
    }
    scenario = write_scenario(tmp_path, boats=boats, simulation={"thrust_limit": 20}, **keys)
    options = {"namespace": "/bay", "speed": 15, "gain": str(gain_file(1))}
    with (
        Operated(scenario, tmp_path / "run", **options) as fleet,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
    ):
        progress = fleet.collect(topics.PROGRESS)
        fleet.until_all(lambda status: status.phase == "on_station")
        began, nearest, deadline = fleet.status["a"].stamp.sec, math.inf, time.monotonic() + 90
        while (north := 2 * (fleet.status["a"].stamp.sec - began) - 160) < 60:
            (line,) = sentences(lat=60 + north / 111_412, speed=2 / KNOT, course=0)
            sender.sendto(line, ("127.0.0.1", port))
            fleet.spin(0.1)
            nearest = min(nearest, math.dist(fleet.status["a"].state[:2], [0, north]))
            assert time.monotonic() < deadline
        assert nearest > 10 + 10
        assert any("aside" in of.action for row in progress for of in row.encounters)
        status, text = fleet.command("status", "--json")
        assert (status, json.loads(text)["encounters"][0]["ship"]["name"]) == (0, "MMSI 257000002")
        assert "Closest approach" in fleet.command("status")[1]
        fleet.until(lambda: progress[-1].status == "done" and progress[-1].traffic_alarm)
    assert read_summary(tmp_path / "run")["traffic"]["ships"][0]["closest_m"] > 10
    assert np.abs(RunRecord(tmp_path / "run").ships["MMSI 257000002"][:, 1]).max() < 0.5
    assert "MMSI 257000002" in (tmp_path / "run" / "report.html").read_text()
