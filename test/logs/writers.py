"""Small logs in each format, packed here by the formats' own descriptions or libraries."""

import struct

import numpy as np

EPOCH = 1_700_000_000
_CODES = {
    "B": ("B", 1), "H": ("H", 1), "Q": ("Q", 1), "f": ("f", 1), "L": ("i", 1e7), "C": ("H", 100),
    "n": ("4s", 1), "N": ("16s", 1), "Z": ("64s", 1),
}  # fmt: skip


class DataFlashWriter:
    """As ArduPilot's AP_Logger writes: FMT declares a message, and FMTU its units."""

    def __init__(self):
        self.data, self._forms = bytearray(), {}
        self.declare("FMT", "BBnNZ", "Type,Length,Name,Format,Columns")
        self.declare("UNIT", "QBZ", "TimeUS,Id,Label")
        self.declare("FMTU", "QBNN", "TimeUS,FmtType,UnitIds,MultIds")
        self.declare("PARM", "QNf", "TimeUS,Name,Value")
        for letter, label in {"d": "deg", "h": "degheading", "k": "deg/s", "#": "instance"}.items():
            self.add("UNIT", 0, ord(letter), label)

    def declare(self, name, codes, columns, units=None):
        layout = struct.Struct("<" + "".join(_CODES[code][0] for code in codes))
        number = 128 + len(self._forms)
        self._forms[name] = number, codes, layout
        self.add("FMT", number, 3 + layout.size, name, codes, columns)
        if units:
            self.add("FMTU", 0, number, units, "-" * len(units))

    def add(self, name, *values):
        number, codes, layout = self._forms[name]
        fields = [
            value.encode()
            if code in "nNZ"
            else value
            if code == "f"
            else round(value * _CODES[code][1])
            for code, value in zip(codes, values, strict=True)
        ]
        self.data += bytes([0xA3, 0x95, number]) + layout.pack(*fields)


def tlog_entry(time, packet):
    return struct.pack(">Q", round((EPOCH + time) * 1e6)) + bytes(packet)


def ulog(topics):
    """From {name: (times, {field: values})}, by PX4's description of ULog."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats, adds, rows = [], [], []
    for number, (name, (times, fields)) in enumerate(topics.items()):
        widths = {field: np.shape(values)[1:] for field, values in fields.items()}
        listed = "".join(f"float{list(size) or ''} {field};" for field, size in widths.items())
        formats.append(message("F", f"{name}:uint64_t timestamp;{listed}".encode()))
        adds.append(message("A", struct.pack("<BH", 0, number) + name.encode()))
        table = np.column_stack(list(fields.values())).astype("<f4")
        for time, row in zip(times, table, strict=True):
            body = struct.pack("<HQ", number, round(1e6 * (time + 30))) + row.tobytes()
            rows.append((time, message("D", body)))
    data = [body for _, body in sorted(rows, key=lambda row: row[0])]
    return b"".join([b"ULog\x01\x12\x35\x01", bytes(8), *formats, *adds, *data])


class BagWriter:
    """Writes with rosbags. Fields that are not given are zero."""

    def __init__(self, path):
        from rosbags import rosbag2, typesys

        self._store, self._links = typesys.get_typestore(typesys.Stores.LATEST), {}
        self._writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin.MCAP)
        self._writer.open()

    def define(self, kind, text):
        from rosbags.typesys import get_types_from_msg

        self._store.register(get_types_from_msg(text, kind.replace("/", "/msg/")))

    def add(self, topic, kind, received, stamp=None, **fields):
        """A field inside another is named as in pose__position__x."""
        kind = kind.replace("/", "/msg/")
        message = self._blank(kind)
        if stamp is not None:
            seconds, rest = divmod(round((EPOCH + stamp) * 1e9), 10**9)
            fields |= {"header__stamp__sec": seconds, "header__stamp__nanosec": rest}
        for name, value in fields.items():
            *outer, last = name.split("__")
            part = message
            for step in outer:
                part = getattr(part, step)
            setattr(part, last, value)
        if topic not in self._links:
            self._links[topic] = self._writer.add_connection(topic, kind, typestore=self._store)
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._links[topic], round((EPOCH + received) * 1e9), data)

    def close(self):
        self._writer.close()

    def _blank(self, kind):
        values = []
        for _, (form, detail) in self._store.fielddefs[kind][1]:
            if form.name == "BASE":
                values.append("" if detail[0] == "string" else 0)
            elif form.name == "SEQUENCE":
                values.append([] if detail[0][1][0] == "string" else np.zeros(0, "u1"))
            else:
                values.append(self._blank(detail) if form.name == "NAME" else np.zeros(detail[1]))
        return self._store.types[kind](*values)
