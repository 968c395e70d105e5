"""A reply that is read from disk gives what it would in memory, wherever its chunks happen to end."""

from io import BytesIO

import pytest

from syncd.connectors import spool
from syncd.connectors.spool import LongList, load_long
from syncd.model import wire

REPLY = """\ufeff { "status" : true, "result": {"warehouse": [{"products": [
    {"SD_id": "d0_1", "name": "Caffè \\"]}\t", "quantity": 1234.50e1}, 7654321.125, [], null ], "SD_id": "d0_9"},
    {"products": []}], "none": {}}, "pagination": {"total": 12345678} }"""


def plain(value):
    if isinstance(value, dict):
        return {name: plain(inner) for name, inner in value.items()}
    return [plain(inner) for inner in value] if isinstance(value, list | LongList) else value


@pytest.mark.parametrize("chunk", range(1, 40))
def test_chunks_may_end_anywhere(monkeypatch, chunk):
    monkeypatch.setattr(spool, "_CHUNK", chunk)
    loaded = load_long(BytesIO(REPLY.encode()), "products")
    assert isinstance(loaded["result"]["warehouse"][0]["products"], LongList)
    assert plain(loaded) == wire.loads_within_limits(REPLY.encode())


def test_a_reply_that_is_cut_off_is_never_taken_for_a_shorter_list():
    body = REPLY.encode()
    for end in range(len(body)):
        with pytest.raises(ValueError):
            load_long(BytesIO(body[:end]), "products")


@pytest.mark.parametrize(
    "text",
    [
        '{"rows": [' + "[" * 100 + "]" * 100 + "]}",
        '{"rows": [' + "[" * 100_000 + "]" * 100_000 + "]}",
        '{"rows": [1e999999]}',
        '{"rows": ["' + "x" * 5_000_000 + '"]}',
        '{"others": [' + f'"{"x" * 1000}",' * 5000 + "0]}",
    ],
    ids=["deep", "deeper", "vast number", "long entry", "much else"],
)
def test_the_limits_on_input_hold_on_disk_too(text):
    with pytest.raises(wire.PastLimit):
        load_long(BytesIO(text.encode()), "rows")
