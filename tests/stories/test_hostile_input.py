"""Whatever a server sends, the refusal is clear, the rest of the batch arrives, and no secret gets out."""

import gzip
import io
import json
import re
import struct
import zlib
from contextlib import closing
from dataclasses import replace
from urllib.parse import quote

import pytest
from PIL import Image

from syncd.cli import output
from syncd.connectors.http import MAX_REPLY_BYTES
from syncd.engine import once
from syncd.engine.push import MAX_FILE_BYTES
from syncd.model.errors import BadReply, CallFailed
from syncd.sandbox import infoapi, mexal, salesdoc, smartstore
from syncd.sandbox.infoapi import erp as infoapi_erp
from syncd.sandbox.wire import Response

EVERYONE = ["erp", "field", "shop", "books"]
EVIL = "\x00\ud800\x1b[2J\x9b\x07"
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
PASSWORD = 'hunter2"/é'


def everything(_):
    return True


@pytest.fixture
def world(world, monkeypatch):
    monkeypatch.setattr(once, "MOST_FAILURES", 1)
    world.flows = {"product": {"between": EVERYONE}}
    return world


def failures(world, reply, names=EVERYONE):
    """How a read fails in each system when this is the answer."""
    with closing(world.engine()) as engine:
        for name in names:
            world.simulators[name].answer_next(reply, everything)
            with pytest.raises(CallFailed) as failure:
                list(engine.connector(name).read(engine.setup.resource(name, "product")))
            yield failure.value


def shown(world, capsys):
    """The log, and what `problems` prints."""
    output.print_errors(world.state)
    output.print_listed(world.listed)
    return "".join(capsys.readouterr())


def test_a_reply_past_the_size_limit_is_refused_plain_or_packed(world):
    body = bytes(MAX_REPLY_BYTES + 1)
    packed = Response(200, gzip.compress(body, 1), {"Content-Encoding": "gzip"})
    for failure in (*failures(world, Response(200, body), ["erp"]), *failures(world, packed)):
        assert "larger than the limit" in str(failure)


@pytest.mark.parametrize("depth", [600, 200_000])
def test_deeply_nested_json_is_refused(world, depth):
    row = b'[{"Id":1,"codice":"A","SD_id":"a","name":' + b"[" * depth + b"]" * depth + b"}]"
    body = b'{"status":true,"dati":%b,"value":%b,"result":{"product":%b}}' % (row, row, row)
    *others, signed = failures(world, Response(200, body, {"Content-Type": "application/json"}))
    assert ["nested deeper than the limit" in str(failure) for failure in others] == [True] * 3
    assert isinstance(signed, BadReply)


def test_a_redirect_is_not_followed_and_its_address_is_safe_to_show(world):
    world.add("erp", mexal.Mexal(password="hunter2"))
    world.write_config()
    elsewhere = world.settings["shop"]["url"]
    [failure] = failures(world, Response(307, headers={"Location": f"{elsewhere}/\x9b/hunter2?hunter2"}), ["erp"])
    assert "redirects" in str(failure) and "hunter2" not in str(failure) and not CONTROL.search(str(failure))
    assert not world.shop.requests


def png_claiming(side):
    Image.new("1", (1, 1)).save(file := io.BytesIO(), "PNG")
    png = file.getvalue()
    header = b"IHDR" + struct.pack(">II", side, side) + png[24:29]
    return png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]


def test_an_image_past_its_limits_is_refused_alone(world):
    world.flows = {"product": {"between": ["erp", "field"]}, "image": {"from": "erp", "to": "field"}}
    files = {"FINE": png_claiming(1), "VAST": png_claiming(60_000), "HEAVY": png_claiming(1) + bytes(MAX_FILE_BYTES)}
    for sku, file in files.items():
        world.erp.add_product(sku, sku)
        world.erp.set_image(sku, file, "image/png")
    assert not world.sync()
    assert [sku for sku in files if world.field.photo(sku)] == ["FINE"]
    assert sorted(re.search("20 MB|million pixels", p.cause)[0] for p in world.problems) == ["20 MB", "million pixels"]


def corrupt(system, marker):
    """No clerk can type these characters, so they go into the replies."""

    def serve(request):
        response = system.run(request)
        return replace(response, body=response.body.replace(marker, json.dumps(EVIL)[1:-1].encode()))

    system.intercept(serve, everything, float("inf"))


def test_control_characters_in_names_harm_no_batch(world, capsys):
    for name in EVERYONE:
        system = getattr(world, name)
        system.add_product(f"{name.upper()}-1", "Tea \x00\x1b[2J!" if name == "books" else "Tea EVIL!")
        system.add_product(f"{name.upper()}-2", "Plain")
        corrupt(system, b"EVIL")
    world.sync()
    for system in world.simulators.values():
        assert [product.name for product in system.products].count("Plain") == 4
    assert not CONTROL.search(shown(world, capsys))


@pytest.mark.parametrize("name", ["erp", "field", "books"])
def test_control_characters_in_an_id_harm_no_batch(world, capsys, name):
    world.flows = {"product": {"from": name, "to": "shop"}}
    system = getattr(world, name)
    system.add_product("FINE", "Plain")
    odd = system.add_product("A\x00\x1bB" if name == "books" else "ODD", "Odd")
    if name != "books":
        corrupt(system, odd.id.encode())
    world.sync()
    assert "Plain" in [product.name for product in world.shop.products]
    assert not CONTROL.search(shown(world, capsys))


def complaining(name, status, text):
    body = {
        "erp": {"error": {"response-detail": f"6001 - errore gestionale [{text}]"}},
        "field": {"status": False, "error": {"code": status, "message": text}},
        "shop": {"error": {"code": "", "message": text}},
    }[name]
    return Response(200 if name == "field" else status, json.dumps(body).encode(), {"Content-Type": "application/json"})


@pytest.mark.parametrize(("fails", "status"), [("write", 400), ("write", 500), ("read", 500)])
def test_an_error_text_leaks_no_secret_and_steers_no_terminal(world, capsys, monkeypatch, fails, status):
    world.add("erp", mexal.Mexal(password=PASSWORD))
    world.add("field", salesdoc.SalesDoc(password=PASSWORD, quirks=salesdoc.Quirks(write_rate=None)))
    world.add("shop", smartstore.Smartstore(secret_key=PASSWORD))
    world.add("books", infoapi.InfoApi(password=PASSWORD))
    echo = f"ECHO {PASSWORD} x%3D{quote(PASSWORD)} {json.dumps(PASSWORD)} x{PASSWORD}"
    tokens = set()

    def complain(name):
        def serve(request):
            token = request.headers.get("authorization", "").partition(" ")[2] or world.field.account.token
            tokens.add(token)
            return complaining(name, status, f"{EVIL} {echo} {token}")

        return serve

    world.erp.add_product("A", "From the ERP")
    world.shop.add_product("B", "From the shop")
    if fails == "read":
        assert world.sync()
    for name in EVERYONE[:3]:
        world.simulators[name].intercept(complain(name), everything if fails == "read" else None, float("inf"))
    monkeypatch.setattr(infoapi_erp, "_ABORTED", f"\x00\x1b[2J {echo}")
    for _ in range(9):
        function = "ARTIKLI_LISTA" if fails == "read" else None
        world.books.fail_next("MISSING_TABLE" if status == 400 else "SURPRISE", function=function)
    assert not world.sync()
    printed = shown(world, capsys)
    with world.database.autocommit() as sql:
        tables = sql.rows("select relname from pg_stat_user_tables where relname <> 'shared'")  # the token's home
        stored = str([sql.rows(f"select t::text from {table} t") for (table,) in tables])
    assert all(re.search(rf"{name}\b.*ECHO", printed) for name in EVERYONE)
    assert not CONTROL.search(printed)
    assert not [secret for secret in ("hunter2", *tokens) if secret in printed + stored]
