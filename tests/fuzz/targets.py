"""What must hold for any input to the parsers that we wrote. Each target has the inputs that fuzzing starts from."""

import base64
import io
import json
import struct
import zipfile
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from syncd.config.environment import parse_dotenv
from syncd.connectors.infoapi.api import tables
from syncd.connectors.infoapi.options import Encoding
from syncd.connectors.mexal.api.values import discount_text, plain_record
from syncd.connectors.mexal.documents.lines import in_units
from syncd.model import wire
from syncd.model.errors import BadReply, ConfigError

ENCODING = Encoding.model_construct(max_unpacked_bytes=100_000, dbf_unmarked="cp1250", dbf_override=None)
FORMS = ["PLAIN_OBJ_BASE64", "SQLITE", "ZIPSQLITE", "ZIPDBF", "ZIPDBF"]


def depth(value):
    return 1 + max(map(depth, value), default=0) if isinstance(value, list) else 0


def json_guard(data):
    """It agrees with the standard library on the depth. The padding brings any input close to the limit."""
    body = b"[" * 61 + data + b"]" * 61
    try:
        options = {"object_pairs_hook": lambda pairs: [value for _, value in pairs], "strict": False}
        levels = depth(json.loads(body.decode(), parse_int=str, parse_float=str, **options))
    except (ValueError, RecursionError):
        levels = None
    try:
        wire.dumps(wire.loads_within_limits(body))
    except ValueError as error:
        assert levels is None or ("nested" in str(error)) == (levels > wire.MAX_NESTING)
    else:
        assert levels is not None and levels <= wire.MAX_NESTING


def dotenv(data):
    """What it has read can be written back in double quotes, and reads the same."""
    try:
        variables = parse_dotenv(data.decode(errors="replace"), Path(".env"))
    except ConfigError:
        return
    escaped = {name: value.replace("\\", "\\\\").replace('"', '\\"') for name, value in variables.items()}
    assert parse_dotenv("".join(f'{name}="{value}"\n' for name, value in escaped.items()), Path(".env")) == variables


def discounts(data):
    """A row's discounts come to a percentage that can be sent back, or are listed as unread."""
    own, _, shared = data.decode(errors="replace").partition("|")
    row = plain_record({"sconto": own, "sc_merce_doc": shared, "prezzo": Decimal("12.5"), "quantita": 2})
    percent = in_units(row, "A")["sconto"]
    assert 0 <= percent <= 100
    assert abs(plain_record({"sconto": discount_text(percent)})["sconto"] - percent) <= Decimal("0.005")


def infoapi_tables(data):
    """The first byte picks the format. The last format gets a sound archive, so that the DBF inside is reached."""
    choice, content = sum(data[:1]) % len(FORMS), data[1:]
    content = zipped({"t.dbf": content}) if choice == len(FORMS) - 1 else content
    with suppress(BadReply):
        read = tables.unpack(base64.b64encode(content).decode(), FORMS[choice], ENCODING).tables
        wire.loads(wire.dumps(read))  # as on the way to Postgres and back


def zipped(files, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def dbf(cells, count=1):
    """`cells` has the type letter and the bytes of each column."""
    fields = b"".join(struct.pack("<11sc4xB15x", b"C%d" % n, kind, len(cell)) for n, (kind, cell) in enumerate(cells))
    record = b" " + b"".join(cell for _, cell in cells)
    header = struct.pack("<4BIHH20x", 0x30, 26, 1, 1, count, 33 + len(fields), len(record))
    return header + fields + b"\r" + record * count


_ROWS = {"t": [{"code": "Č", "price": Decimal("1.5"), "live": True}]}
_CELLS = [(b"C", b"ab"), (b"N", b" 1.50"), (b"D", b"20260101"), (b"L", b"T"), (b"I", bytes(4)), (b"T", bytes(8))]
_TABLES = [base64.b64decode(tables.pack(_ROWS, form)["databaseattachment"]) for form in FORMS[:3]]
_TABLES += [zipped({"t.dbf": dbf(_CELLS)}, zipfile.ZIP_DEFLATED), dbf(_CELLS)]
TARGETS = {
    "json": (json_guard, [rb'{"a":["]\"[",1.5e3,{"\\":[]}],"b":"}"}', b'[["]",[1]]]', b"1e399"]),
    "dotenv": (dotenv, [b'# note\nexport A = a#b # c\nB=\'a \\ # b\'\nC="a\\"b" # d\n']),
    "discounts": (discounts, [b"10+5,5|3", b"-1,50|", b"SC.MERCE|100"]),
    "tables": (infoapi_tables, [bytes([number]) + content for number, content in enumerate(_TABLES)]),
}
