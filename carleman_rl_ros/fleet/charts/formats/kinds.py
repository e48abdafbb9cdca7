"""Tells a route or chart file's format by its content, and reads it."""

from __future__ import annotations

import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.settings import option_word
from carleman_rl_ros.files.text import decoded, reading
from carleman_rl_ros.files.yaml_file import MOST_BYTES as MOST_YAML
from carleman_rl_ros.files.yaml_file import parse_yaml
from carleman_rl_ros.fleet.charts.formats.features import Contents, counted, require_few
from carleman_rl_ros.fleet.charts.formats.geojson import read_geojson
from carleman_rl_ros.fleet.charts.formats.gpx import read_gpx
from carleman_rl_ros.fleet.charts.formats.kml import read_kml
from carleman_rl_ros.fleet.charts.formats.mission import LIST_HEADER, read_waypoint_list
from carleman_rl_ros.fleet.charts.formats.plan import read_plan
from carleman_rl_ros.fleet.charts.formats.table import read_table
from carleman_rl_ros.fleet.charts.formats.xml_tree import read_xml

MOST_BYTES = 20_000_000

_KNOWN = "a .plan, .waypoints, GPX, KML, KMZ or GeoJSON file, or a CSV of latitudes and longitudes"
_SHAPEFILE = "a shapefile. Export it from QGIS as GeoJSON in EPSG:4326"
_MARKS = {
    b"\xd0\xcf\x11": "a workbook. Save it as CSV",
    b"\x00\x00\x27\x0a": _SHAPEFILE,
    b"SQLite format 3": "a GeoPackage or other database. Export it as GeoJSON in EPSG:4326",
    b"MsRcf": "a Garmin database. Export it as GPX",
    b"\x1f\x8b": "compressed. Unpack it",
}
_ROUTE_KEYS = {"waypoints", "plan", "route", "boats", "return_to_launch"}
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


def read_contents(path: Path, datum: Sequence[float] | None) -> Contents | None:
    """None for YAML, which holds the keys of a route."""
    with reading(path), open(path, "rb") as file:
        data, skipped = _bounded(file), list[str]()
        if data.startswith(b"PK\x03\x04"):
            data, skipped = _unzipped(data)
    with naming(path):
        for mark, kind in _MARKS.items():
            if data.startswith(mark):
                raise InputError(f"is {kind}.")
        contents = _parsed(
            decoded(data).rstrip("\0"), datum, path.suffix.lower() in (".yaml", ".yml")
        )
        if contents:
            contents.skipped += skipped
            rings = [ring for one in contents.features for ring in (one.points, *one.holes)]
            require_few(sum(map(len, rings)))
            if not all(len(ring) and np.isfinite(ring).all() for ring in rings):
                raise InputError("has a position with no number, or an empty shape. Correct that.")
    return contents


def _bounded(file: Any) -> bytes:
    data = bytes(file.read(MOST_BYTES + 1))
    if len(data) > MOST_BYTES:
        raise InputError(
            f"is over the limit of {MOST_BYTES:,} bytes. Cut it down to the water that the boats "
            "will use."
        )
    return data


def _unzipped(data: bytes) -> tuple[bytes, list[str]]:
    """A KMZ's main document, and what else it holds."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            documents = [name for name in names if name.lower().endswith(".kml")]
            if documents:
                main = min(documents, key=lambda name: (name.count("/"), name != "doc.kml"))
                with archive.open(main) as file:
                    others = [counted(len(documents) - 1, "further KML file")] * bool(documents[1:])
                    return _bounded(file), others
    except InputError:
        raise
    except _ZIP_FAULTS:
        raise InputError("is a damaged or locked archive. Save it again, as KML.") from None
    if "xl/workbook.xml" in names or "content.xml" in names:
        raise InputError("is a workbook. Save it as CSV.")
    if any(name.lower().endswith(".shp") for name in names):
        raise InputError(f"is {_SHAPEFILE}.")
    raise InputError("is an archive with no KML in it. Unpack it.")


def _parsed(text: str, datum: Sequence[float] | None, named_yaml: bool) -> Contents | None:
    text = re.sub(r"(?m)^(```|//).*", "", text)  # as it may be when copied from a page
    start = text.lstrip()[:10_000]
    if not start:
        raise InputError(f"is empty. Give {_KNOWN}.")
    if start.startswith("<"):
        return _xml(text)
    if LIST_HEADER.search(start):
        return read_waypoint_list(text)
    is_json = start.startswith(("{", "\x1e")) or re.match(r"\[\s*[{\[]", start)
    if is_json and re.search(r'"(fileType|groundStation|mission|coordinates|features)"', text):
        return _json(text)
    if _is_route(text):
        return None
    if is_json and not named_yaml:
        return _json(text)
    is_yaml = named_yaml and re.search(r"^[^#\n]*:(\s|$)", start, re.M)
    if not is_yaml and (contents := read_table(text.replace("\0", ""), datum)):
        return contents
    if named_yaml:
        return None
    raise InputError(
        f"holds no latitudes and longitudes that can be found. Give {_KNOWN}, with those words "
        "over its columns."
    )


def _is_route(text: str) -> bool:
    if len(text) <= MOST_YAML and re.search(rf"({'|'.join(_ROUTE_KEYS)})\W*:", text, re.I):
        with suppress(InputError):
            document = parse_yaml(text)
            return isinstance(document, dict) and bool(
                _ROUTE_KEYS & set(map(option_word, document))
            )
    return False


def _xml(text: str) -> Contents:
    require_few(text.count(" lat=") + (text.count("coord>") + text.count("coordinates>")) // 2)
    root = read_xml(text)
    if root.tag == "gpx":
        return read_gpx(root)
    if root.tag in ("kml", "Document", "Folder", "Placemark"):
        return read_kml(root)
    raise InputError(f"is XML of the kind {root.tag[:40]!r}. Export it as GPX or KML.")


def _json(text: str) -> Contents:
    require_few(len(re.findall(r"\[\s*[-\d]", text)) - text.count('"bbox"'))
    documents, end, between = [], 0, re.compile(r"[\s\x1e]*")
    try:
        while (end := end + len(between.match(text, end)[0])) < len(text):  # type: ignore[index]
            document, end = json.JSONDecoder().raw_decode(text, end)
            documents += document if isinstance(document, list) else [document]
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not JSON ({error}). Correct it, or save it again.") from None
    first = documents[0] if documents and isinstance(documents[0], dict) else {}
    if "fileType" in first or "mission" in first:
        return read_plan(first)
    if "type" in first:
        return read_geojson(documents)
    raise InputError(f"is JSON, but neither a plan nor GeoJSON. Give {_KNOWN}.")
