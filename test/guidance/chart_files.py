"""One route and one lake, laid out as the programs that people use save them."""

import io
import json
import zipfile

from pymap3d import enu2geodetic

DATUM = [60.1, -10.2]
WAY = [(20, 0), (20, 25), (-5, 25)]
SHORE = [(-30, -30), (90, -30), (90, 60), (-30, 60)]
ISLAND = [(40, 10), (50, 10), (50, 20), (40, 20)]


def lon_lat(points):
    return [
        [round(float(at), 9) for at in enu2geodetic(x, y, 0, *DATUM, 0)[1::-1]] for x, y in points
    ]


def ring(points):
    return lon_lat([*points, points[0]])


def each(pattern, points=WAY, between="\n"):
    rows = enumerate(lon_lat(points), 1)
    return between.join(pattern.format(n=n, lon=lon, lat=lat) for n, (lon, lat) in rows)


def sexagesimal(pattern):
    """Degrees, minutes with and without their fraction, and seconds."""
    parts = [
        [(int(at), at % 1 * 60, int(at % 1 * 60), at * 3600 % 60) for at in (lat, -lon)]
        for lon, lat in lon_lat(WAY)
    ]
    return "\n".join(pattern.format(*row) for row in parts)


def gpx(body):
    head = '<?xml version="1.0" encoding="ISO-8859-1"?>\n'
    return f'{head}<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def rte(name="Sjø", points=WAY):
    body = each('<rtept lat="{lat}" lon="{lon}"><name>{n}</name></rtept>', points)
    return f"<rte><name>{name}</name>{body}</rte>"


def kml(*placemarks):
    body = "".join(f"<Placemark>{one}</Placemark>" for one in placemarks)
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>fence.kml</name><Folder>{body}</Folder></Document></kml>'


def coordinates(points):
    return f"<coordinates>\n\t\t{each('{lon},{lat},0', points, ' ')} \n\t</coordinates>"


def kml_polygon(outline, *holes):
    sides = [("outer", outline), *(("inner", hole) for hole in holes)]
    rings = (
        f"<{side}BoundaryIs><LinearRing>{coordinates([*of, of[0]])}</LinearRing></{side}BoundaryIs>"
        for side, of in sides
    )
    return f"<Polygon>{''.join(rings)}</Polygon>"


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return data.getvalue()


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features, crs="urn:ogc:def:crs:OGC:1.3:CRS84"):
    system = {"type": "name", "properties": {"name": crs}}
    return json.dumps({"type": "FeatureCollection", "crs": system, "features": features})


def items(command, size, points):
    return each(f"{{n}}\t0\t3\t{command}\t{size}\t0\t0\t0\t{{lat}}\t{{lon}}\t100.000000\t1", points)


def wkt(points):
    return each("{lon} {lat}", [*points, points[0]], ",")


HOME = "QGC WPL 110\n0\t1\t0\t0\t0\t0\t0\t0\t0\t0\t0\t1\n"
PATH = f"<name>Path</name><LineString><extrude>1</extrude>{coordinates(WAY)}</LineString>"
MARKS = each('<wpt lat="{lat}" lon="{lon}"><name>{n}</name></wpt>')
TRACK = (
    "<trk><trkseg>"
    + each('<trkpt lon="{lon}" lat="{lat}"/>', between="</trkseg><trkseg>")
    + "</trkseg></trk>"
)
LINE = feature("LineString", lon_lat(WAY))

ROUTES = {
    "mission.waypoints": HOME + items(16, 0, WAY) + "\n",
    "spaces.waypoints": (HOME + "# a remark\n" + items(16, 0, WAY)).replace("\t", "  "),
    "route.gpx": gpx(MARKS + rte() + TRACK).encode("latin-1"),
    "track.gpx": gpx(TRACK),
    "marks.gpx": gpx(MARKS),
    "garmin.gpx": gpx(
        each('<rte><rtept lat="{lat}" lon="{lon}"><extensions><gpxx:RoutePointExtension>', WAY[:1])
        + each('<gpxx:rpt lat="{lat}" lon="{lon}"/>', WAY[1:2])
        + "</gpxx:RoutePointExtension></extensions></rtept>"
        + each('<rtept lat="{lat}" lon="{lon}"/></rte>', WAY[2:])
    ),
    "path.kml": kml(PATH),
    "typed.kml": kml(PATH.replace(",", ", ")),
    "pins.kml": kml(*(f"<Point>{coordinates([at])}</Point>" for at in WAY)),
    "track.kml": kml(f"<gx:Track>{each('<gx:coord>{lon} {lat} 0</gx:coord>')}</gx:Track>"),
    "survey.kml": kml(PATH, "<name>Survey Area</name>" + kml_polygon(ISLAND)),
    "path.kmz": zipped(icon_png="", doc_kml=kml(PATH)),
    "line.geojson": geojson(LINE, {"type": "Feature", "properties": None, "geometry": None}),
    "bare.json": json.dumps(LINE["geometry"]),
    "parts.geojson": geojson(feature("MultiLineString", [lon_lat(WAY[:2]), lon_lat(WAY[1:])])),
    "points.geojsonl": "\n".join(json.dumps(feature("Point", at)) for at in lon_lat(WAY)),
    "plain.csv": "lat,lon\n" + each("{lat},{lon}"),
    "qgis.csv": "X,Y,id,\n" + each('{lon},{lat},"{n}"'),
    "excel.csv": (
        "sep=;\nRoute: lake;;\n;;\nNr;Longitude (°);Latitude (°)\n"
        + each("{n};{lon};{lat}").replace(".", ",")
        + "\n;;\nDrawn in May;;"
    ).encode("cp1252"),
    "unicode.txt": ("Name\tLAT\tLONG\n" + each("WP {n}\t{lat}\t{lon}")).encode("utf-16"),
    "headerless.csv": each("{n},{lat},{lon},0"),
    "numbered.csv": "No,lat,lon\n" + each("#{n},{lat},{lon}"),
    "remarks.csv": "# lat,lon\n" + each("{lat},{lon}") + "\n#60.1,-10.2",
    "longitude_first.txt": each("{lon} {lat}"),
    "minutes.csv": "Lat,Lon\n" + sexagesimal("N{0[0]} {0[1]:.6f},W{1[0]:03} {1[1]:.6f}"),
    "seconds.csv": "Lat;Lon\n"
    + sexagesimal("""{0[0]}°{0[2]}'{0[3]:.4f}"N;{1[0]}°{1[2]}'{1[3]:.4f}"W"""),
    "route.yaml": f"waypoints: {json.dumps(WAY)}",
}
LAKES = {
    "fence.waypoints": HOME + items(5001, 4, SHORE) + "\n" + items(5002, 4, ISLAND),
    "hole.kml": kml(kml_polygon(SHORE, ISLAND)),
    "two.kmz": zipped(doc_kml=kml(kml_polygon(ISLAND), kml_polygon(SHORE))),
    "lakes.geojson": geojson(
        feature(
            "MultiPolygon",
            [[ring([(200, 0), (900, 0), (900, 900)])], [ring(SHORE), ring(ISLAND)]],
            role="fence",
        )
    ),
    "land.geojson": geojson(
        feature("Polygon", [ring([(-900, -900), (900, -900), (0, 900)]), ring(SHORE)]),
        feature("Polygon", [ring(ISLAND)], name="Keep-out"),
    ),
    "wkt.csv": f'WKT,id\n"MULTIPOLYGON ((({wkt(SHORE)}),({wkt(ISLAND)})))",1\n',
}
