"""Each stated limit, tried in a process that has 1 GB of memory and a minute of processor time."""

import base64
import io
import resource
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from PIL import Image

from syncd.config.syncd_yaml import read_config
from syncd.connectors.http import Reply
from syncd.connectors.infoapi.api.tables import unpack
from syncd.connectors.infoapi.options import Encoding
from syncd.connectors.salesdoc.catalogue.images import fitted
from syncd.model.errors import SyncdError
from tests.fuzz.targets import dbf, zipped

MEMORY, SECONDS = 2**30, 60
SHIPPED = Encoding.model_construct(max_unpacked_bytes=128_000_000, dbf_unmarked="cp1250", dbf_override=None)
DEFLATED = zipfile.ZIP_DEFLATED


def config(text, dotenv=""):
    Path(".env").write_text(dotenv)
    Path("syncd.yaml").write_bytes(b"systems: {}\nsync:\n " + (text if isinstance(text, bytes) else text.encode()))
    read_config(Path("syncd.yaml"))


def reply(body):
    Reply(200, {}, body).json()


def tables(form, content):
    unpack(base64.b64encode(content).decode(), form, SHIPPED)


def sqlite(script):
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(script)
        tables("SQLITE", database.serialize())


def with_defaults(name, rows, default, columns=1):
    numbers = f"with recursive n(i) as (select 1 union all select i + 1 from n limit {rows}) select i from n"
    added = "".join(f"alter table {name} add c{number} default {default};" for number in range(columns))
    return f"create table {name} as {numbers}; {added}"


def image(mode, side, form="PNG"):
    Image.new(mode, (side, side)).save(file := io.BytesIO(), form)
    fitted(file.getvalue())


def many_members():
    archive = zipped({"a": b""})
    start, end = archive.index(b"PK\x01\x02"), archive.index(b"PK\x05\x06")
    entries = archive[start:end] * 1_000_000
    return (
        archive[:start] + entries + archive[end : end + 12] + len(entries).to_bytes(4, "little") + archive[end + 16 :]
    )


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f" a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25))
FINE = "accepted"
CASES = {
    "aliases of a text with a variable": (
        lambda: config(f"- &a '{'x' * 400_000}${{A}}'\n" + " - *a\n" * 20_000, "A=1"),
        "limit of 4,000,000 characters",
    ),
    "aliases as keys": (lambda: config(f"- &a {'x' * 400_000}\n" + " - {*a : 1}\n" * 999), "4,000,000 characters"),
    "a long variable, repeated": (lambda: config("'" + "${A}" * 400_000 + "'", "A=" + "x" * 10**6), "4,000,000"),
    "aliases of aliases": (lambda: config(LAUGHS), "more than 200000"),
    "an alias of itself": (lambda: config("&a [*a]"), "more than 30 deep"),
    "a million YAML values": (lambda: config("[" + "a," * 990_000 + "]"), "more than 200000"),
    "deep YAML": (lambda: config("[" * 1_900_000), "more than 30 deep"),
    "many merged tables": (lambda: config("<<: [" + "".join(f"{{k{n}: 1}}," for n in range(90_000)) + "]"), FINE),
    "blanks after an alias": (lambda: config("- &a x" + " " * 900_000 + "\n" + " - *a\n" * 90_000), FINE),
    "an escape past Unicode": (lambda: config(r'"\UFFFFFFFF"'), "syncd.yaml:3:"),
    "a large file": (lambda: config("#" * 2_000_000), "larger than 2 MB"),
    "a long text in a code page": (lambda: config(b'"' + b"a\xe8 " * 600_000 + b'"'), FINE),
    "a long quoted variable": (lambda: config("a", 'A="' + "x\\\\" * 600_000), "do not pair up"),
    "many variables": (lambda: config("a", "".join(f"VAR_{n}=\n" for n in range(170_000))), FINE),
    "a long unset variable": (lambda: config("${" + "AB" * 400_000 + "}", "BA" * 400_000 + "=1"), "is not set"),
    "deep JSON": (lambda: reply(b"[" * 64_000_000), "limit of"),
    "empty objects": (lambda: reply(b"[" + b"{}," * 21_000_000 + b"1]"), "limit of 5,000,000 values"),
    "short decimals": (lambda: reply(b"[" + b"1.1," * 15_000_000 + b"1]"), "limit of 5,000,000 values"),
    "as many decimals as allowed": (lambda: reply(b"[" + b"1.1," * 4_999_990 + b"1]"), FINE),
    "as many objects as allowed": (lambda: reply(b"[" + b'{"a":1.1},' * 1_666_000 + b"1]"), FINE),
    "brackets in strings": (lambda: reply(b"[" + b'"["[[' * 12_000_000), "limit of"),
    "a long whole number": (lambda: reply(b"9" * 64_000_000), "limit of 400 digits"),
    "a long fraction": (lambda: reply(b"0." + b"9" * 63_000_000), "limit of 400 digits"),
    "a zip bomb": (lambda: tables("ZIPDBF", zipped({"t.dbf": bytes(200_000_000)}, DEFLATED)), "128,000,000 bytes"),
    "a million members": (lambda: tables("ZIPDBF", many_members()), "more than 32 members"),
    "narrow DBF cells": (
        lambda: tables("ZIPDBF", zipped({"t.dbf": dbf([(b"N", b"1")], 60_000_000)}, DEFLATED)),
        "limit of 5,120,000 values",
    ),
    "as many DBF cells as allowed": (
        lambda: tables("ZIPDBF", zipped({"t.dbf": dbf([(b"N", b"1")] * 8, 510_000)}, DEFLATED)),
        FINE,
    ),
    "many SQLite defaults": (lambda: sqlite(with_defaults("t", 100_000, 1.5, 500)), "limit of 5,120,000 values"),
    "long SQLite defaults in many tables": (
        lambda: sqlite("".join(with_defaults(f"t{n}", 1000, repr("x" * 100_000)) for n in range(30))),
        "128,000,000 bytes",
    ),
    "tables as JSON": (lambda: tables("PLAIN_OBJ_BASE64", b'{"t":[' + b"{}," * 15_000_000 + b"{}]}"), "5,120,000"),
    "too many pixels": (lambda: image("1", 7_100), "million pixels"),
    **{f"as many {m} pixels as allowed": (lambda m=m: image(m, 7_070), FINE) for m in ("RGBA", "I;16", "P")},
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_limit_holds_under_a_cap_on_memory_and_time(case, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    ended = subprocess.run([sys.executable, "-P", __file__, case], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr[-2000:]
    assert CASES[case][1] in ended.stdout


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    try:
        CASES[sys.argv[1]][0]()
        print(FINE)
    except SyncdError as error:
        print(error)
