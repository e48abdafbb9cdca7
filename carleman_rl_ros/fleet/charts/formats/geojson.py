"""GeoJSON, as RFC 7946 has it and as QGIS and geojson.io write it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.formats.features import Contents, Feature, Shape, described, pairs

_WGS84 = re.compile(r"(CRS:?84h?|\b4326|\b4979)$", re.I)


def read_geojson(documents: list[Any]) -> Contents:
    """There are several in a file with one feature to a line."""
    try:
        return Contents([feature for one in documents for feature in features_in(one, {})])
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"is damaged GeoJSON, as {error} is missing. Export it again.") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError, RecursionError):
        reason = "a geometry does not have the coordinates of its type"
        raise InputError(f"is damaged GeoJSON, as {reason}. Export it again.") from None


def features_in(entry: Mapping[str, Any], properties: Mapping[str, Any]) -> Iterator[Feature]:
    if entry.get("crs") and not _WGS84.search(crs := str(entry["crs"]["properties"]["name"])):
        raise InputError(f"is in the system {crs[:60]!r}. Export it in WGS 84, EPSG:4326.")
    kind = entry["type"].strip().lower()
    if kind == "feature":
        if entry["geometry"]:
            yield from features_in(entry["geometry"], entry.get("properties") or {})
    elif kind in ("featurecollection", "geometrycollection"):
        for member in entry["features" if kind == "featurecollection" else "geometries"]:
            yield from features_in(member, properties)
    elif (single := kind.removeprefix("multi")) in ("point", "linestring", "polygon"):
        for part in filter(len, [entry["coordinates"]] if single == kind else entry["coordinates"]):
            if single == "polygon":
                outline, *holes = map(pairs, part)
                yield described(Shape.POLYGON, outline, properties, holes)
            elif single == "point":
                yield described(Shape.POINT, pairs([part]), properties)
            else:
                yield described(Shape.LINE, pairs(part), properties)
    else:
        raise InputError(
            f"holds a {entry['type'][:40]!r}, which is not GeoJSON. Export as GeoJSON."
        )
