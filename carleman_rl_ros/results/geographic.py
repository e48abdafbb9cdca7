"""A run's tracks in latitude and longitude, as GeoJSON and GPX."""

from __future__ import annotations

import json
from collections.abc import Sequence
from datetime import datetime, timezone
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from pymap3d import enu2geodetic

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.output import write_text
from carleman_rl_ros.files.shipped import PACKAGE
from carleman_rl_ros.results.layout import GPX
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.results.trajectory import Track

_INTERVAL, _MOST_POINTS = 1.0, 100_000  # s between points; and of all boats together
_DATED = 1e9  # s; a clock that began before this is a simulator's, and tells no date


def write_tracks(record: RunRecord, path: Path) -> None:
    """In the format that the path's name says. A run with no datum has no such file."""
    if not (datum := record.settings.get("datum")):
        return
    spans = sum(np.ptp(track.times) for track in record.tracks.values())
    interval = max(_INTERVAL, spans / _MOST_POINTS)
    lines = {name: _line(track, datum, interval) for name, track in record.tracks.items()}
    lines = {name: line for name, line in lines.items() if len(line) > 1}
    epoch = record.summary.get("epoch_s") or 0.0
    write_text(path, _gpx(lines, epoch) if path.name == GPX else _geojson(lines))


def _line(track: Track, datum: Sequence[float], interval: float) -> Array:
    """Rows of longitude, latitude and time: the first in each interval, and the last."""
    times, (x, y) = track.times[track.measured], track.states[track.measured, :2].T
    if not len(times):
        return np.empty((0, 3))
    kept = np.union1d(np.unique(times // interval, return_index=True)[1], len(times) - 1)
    latitude, longitude, _ = enu2geodetic(x[kept], y[kept], 0 * x[kept], *datum, 0)
    return np.column_stack([longitude, latitude, times[kept]]).round(8)


def _geojson(lines: dict[str, Array]) -> str:
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "times": line[:, 2].tolist()},
            "geometry": {"type": "LineString", "coordinates": line[:, :2].tolist()},
        }
        for name, line in lines.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _gpx(lines: dict[str, Array], epoch: float) -> str:
    add, schema = ElementTree.SubElement, "http://www.topografix.com/GPX/1/1"
    root = ElementTree.Element("gpx", version="1.1", creator=PACKAGE, xmlns=schema)
    for name, line in lines.items():
        track = add(root, "trk")
        add(track, "name").text = name
        segment = add(track, "trkseg")
        for longitude, latitude, time in line.tolist():
            point = add(segment, "trkpt", lat=f"{latitude:.8f}", lon=f"{longitude:.8f}")
            if epoch > _DATED:
                moment = datetime.fromtimestamp(epoch + time, timezone.utc)
                add(point, "time").text = f"{moment:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"
    text = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
