"""What the engine relies on, asked of every connector through its shipped mapping."""

from contextlib import closing

import pytest

from syncd.merge.reading import interpret
from syncd.model.errors import CallFailed, LockedOut, NotSent
from syncd.model.outcomes import Done, Unknown
from syncd.model.rows import Write
from syncd.sandbox.wire import Response

SYSTEMS = {"erp": "password", "field": "password", "shop": "secret_key", "books": "password"}
AWKWARD = 'O\'Neil "A/B" +&%?#=\\'
REFERENCE = "SY2AB-D0_7"
VALUES = {
    "product": {"sku": "A'B/C+D&E%F", "name": AWKWARD, "active": True},
    "customer": {"name": AWKWARD, "email": "a+b@shop.example", "active": True},
}


class Subject:
    def __init__(self, world, engine, name):
        self.name, self.engine, self.simulator = name, engine, world.simulators[name]
        self.connector = engine.connector(name)

    def resource(self, entity):
        return self.engine.setup.resource(self.name, entity)

    def read(self, entity, cursor=None):
        pages = list(self.connector.read(self.resource(entity), cursor))
        return [row for page in pages for row in page.rows], pages[-1].cursor

    def values(self, entity, row):
        return interpret(row, self.name, self.engine.setup.rules[entity])

    def write_of(self, entity, values, current=None, tried=False):
        mapping = self.engine.setup.rules[entity].roles[self.name].mapping
        lines = mapping.translation.lines
        data = mapping.translation.row({n: lines[n].encode(v) for n, v in values.items() if n in lines}, not current)
        reference = REFERENCE if mapping.reference and not current else None
        if reference:
            mapping.reference.put(data, reference)
        return Write(data, current, reference, tried)

    def write(self, entity, *writes):
        return self.connector.write(self.resource(entity), writes)


@pytest.fixture(params=[*SYSTEMS, "shop 5.1"])
def name(request, world):
    name, _, version = request.param.partition(" ")
    if version:
        world.shop.quirks.version = version
    everyone = [name, "field" if name == "erp" else "erp"]
    world.flows = {"product": {"between": everyone}, "customer": {"between": everyone}}
    world.write_config()
    return name


@pytest.fixture
def subject(world, name):
    with closing(world.engine()) as engine:
        yield Subject(world, engine, name)


def test_a_fresh_installation_passes_the_check_and_reads_as_empty(subject):
    assert subject.connector.check() == []
    assert subject.read("product")[0] == subject.read("customer")[0] == []
    assert not subject.simulator.writes


def test_read_and_fetch_agree_and_a_poll_shows_each_edit(subject):
    for number in range(130):
        subject.simulator.add_product(f"P-{number}", f"Product {number}")
    rows, cursor = subject.read("product")
    fetched = subject.connector.fetch(subject.resource("product"), [*(row.id for row in rows), "999999"])
    assert len(rows) == 130
    assert {r.id: subject.values("product", r).values for r in rows} == {
        r.id: subject.values("product", r).values for r in fetched
    }
    subject.simulator.edit_product("P-7", name="Renamed")
    assert "Renamed" in [subject.values("product", row).values["name"] for row in subject.read("product", cursor)[0]]


@pytest.mark.parametrize("entity", VALUES)
def test_awkward_text_is_created_found_and_updated_as_text(subject, entity):
    [done] = subject.write(entity, subject.write_of(entity, VALUES[entity]))
    [row] = subject.connector.fetch(subject.resource(entity), [done.id])
    assert subject.values(entity, row).values["name"] == AWKWARD
    found = subject.connector.find(subject.resource(entity), [subject.write_of(entity, VALUES[entity], tried=True)])
    assert done.id in [row.id for row in found]
    [again] = subject.write(entity, subject.write_of(entity, {"name": "Plain"}, row))
    [after] = subject.connector.fetch(subject.resource(entity), [done.id])
    assert isinstance(again, Done)
    assert subject.values(entity, after).values == subject.values(entity, row).values | {"name": "Plain"}


@pytest.mark.parametrize("entity", VALUES)
def test_a_create_whose_reply_is_lost_is_unknown_and_can_be_found(subject, entity):
    subject.write(entity, subject.write_of(entity, {"sku": "WARM", "name": "Warm-up", "email": "w@shop.example"}))
    subject.simulator.delete_product("WARM") if entity == "product" else subject.simulator.delete_customer("Warm-up")
    subject.simulator.lose_next_reply()
    [outcome] = subject.write(entity, subject.write_of(entity, VALUES[entity]))
    assert isinstance(outcome, Unknown)
    create = subject.write_of(entity, VALUES[entity], tried=True)
    [row] = subject.connector.find(subject.resource(entity), [create])
    assert subject.values(entity, row).reference == create.reference
    assert isinstance(subject.connector.resume(subject.resource(entity), create, row), Done)
    assert [thing.name for thing in getattr(subject.simulator, f"{entity}s")] == [AWKWARD]


@pytest.mark.parametrize(
    "reply",
    [
        Response.html(200, "Maintenance"),
        Response.html(502, "Bad Gateway"),
        Response(200, b'{"dati": [], "value": [], "status": true, "res', {"Content-Type": "application/json"}),
        Response.json({}),
        Response.json([]),
        Response(200),
        Response(302, headers={"Location": "/elsewhere"}),
    ],
    ids=["html", "proxy", "cut", "object", "list", "empty", "redirect"],
)
def test_a_broken_reply_is_a_named_error_and_never_no_rows(subject, reply):
    subject.read("product")
    subject.simulator.answer_next(reply, when=lambda _: True, times=50)
    with pytest.raises(CallFailed):
        subject.read("product")
    with pytest.raises(CallFailed):
        subject.connector.fetch(subject.resource("product"), ["1"])
    assert not any("elsewhere" in request.target for request in subject.simulator.requests)


def test_refused_credentials_are_tried_once_and_never_shown(world, name):
    world.settings[name][SYSTEMS[name]] = "not-the-secret"
    for _ in range(2):
        with closing(world.engine()) as engine, pytest.raises(LockedOut) as refusal:
            Subject(world, engine, name).read("product")
        assert "not-the-secret" not in str(refusal.value)
    assert world.simulators[name].failed_logins == 1


def test_an_unknown_certificate_gets_no_request(world, name):
    del world.settings[name]["ca_file"]
    with closing(world.engine()) as engine, pytest.raises(NotSent, match="ca_file"):
        Subject(world, engine, name).read("product")
    assert not world.simulators[name].requests
