"""Files as people type and save them give what clean ones give."""

from contextlib import closing

import pytest

from syncd.config.environment import read_environment
from syncd.config.nodes import read_yaml
from syncd.mapping.compiler import compile_entity
from syncd.mapping.model_yaml import read_model
from syncd.model.errors import ConfigError
from syncd.model.packaged import packaged
from syncd.setup.loading import load_setup
from tests.world import unpaced

SITE = """\
systems:
  erp:
    type: mexal
    url: https://erp.example
    username: Niccolò
    password: ${ERP_PW}
    company: 0012
    agent: 501.00010
    country: NO
  shop: {type: smartstore, url: "https://shop.example", public_key: 007, secret_key: 1e3, prices_include_tax: yes}
  books: {type: infoapi, url: "https://b.example/", client_id: A, private_key: k, username: no, password: 1.50,
          warehouse: 01}
sync:
  product: {between: [erp, shop]}
events: {publish: no}
"""
BLOCK = SITE.replace("${ERP_PW}", "PASSWORD")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_all_three_kinds_of_file_saved_on_windows(write, encoding):
    def save(text, name):
        return write(text.replace("\n", "\r\n"), name, encoding)

    save("ERP_PW=caffè$1#'\"\n", ".env")
    save(
        (packaged("mappings") / "mexal.yaml").read_text().replace("{tipologia: [A, C, Z]}", "{x: Unità}"),
        "mappings/mexal.yaml",
    )
    setup = load_setup(save(SITE, "syncd.yaml"))
    erp, shop, books = (system.settings for system in setup.systems.values())
    assert (erp.username, erp.company, erp.agent, erp.country) == ("Niccolò", "0012", "501.00010", "NO")
    assert (erp.secrets, shop.secrets[1:], books.secrets) == (["caffè$1#'\""], ["007", "1e3"], ["k", "1.50"])
    assert (books.warehouse, books.username) == ("01", "no")
    assert (shop.prices_include_tax, setup.config.events.publish) == (True, False)
    assert setup.systems["erp"].mappings["product"].translation.admits({"x": "Unità"})


@pytest.mark.parametrize(
    ("typed", "password", "warns"),
    [
        ("a#b$c$$d", "a#b$c$$d", False),
        ("$HOME", "$HOME", False),
        ("a\"b'c", "a\"b'c", False),
        ("'#a #b'", "#a #b", False),
        ('"a\\"b" #note', 'a"b', False),
        ("ab  # note", "ab", False),
        ("ab #hunter2", "ab", True),
    ],
)
@pytest.mark.parametrize("where", [".env", "syncd.yaml"])
def test_passwords(write, warned, where, typed, password, warns):
    write(f"ERP_PW={typed if where == '.env' else ''}", ".env")
    setup = load_setup(write(SITE if where == ".env" else BLOCK.replace("PASSWORD", typed), "syncd.yaml"))
    assert setup.systems["erp"].settings.secrets == [password]
    assert [(entry["event"], entry["file"]) for entry in warned] == [("config.value_cut", where)] * warns
    assert "hunter2" not in str(warned)


def test_a_password_in_env_may_start_with_a_hash(write):
    assert read_environment(write("PW=#ab", ".env").parent)["PW"] == "#ab"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("PASSWORD", "#hunter2", ':6:5: password: it is empty.*in quotes if that starts with "#"'),
        ("PASSWORD", "&hunter2", ":6:5: password: it is empty"),
        ("1e3", "ab,hunter2", "a value with a comma needs quotes"),
        ("PASSWORD", "${ERP_PASSWORD}", "ERP_PASSWORD is not set, though ERP_PASWORD is"),
        ("    company", "\tcompany", ":7:1: YAML does not allow a tab"),
        ("    country: NO", "    company: X", ':9:5: "company" is already given on line 7'),
        ("publish", "pubish", 'Did you mean "publish"'),
    ],
)
def test_a_slip_is_named_without_the_password(write, old, new, complaint):
    write("ERP_PASWORD\t=\thunter2", ".env")
    with pytest.raises(ConfigError, match=complaint) as caught:
        load_setup(write(BLOCK.replace(old, new), "syncd.yaml"))
    assert "hunter2" not in str(caught.value)


def test_a_misspelt_variable_of_ours_is_pointed_out(write, warned):
    read_environment(write("SYNCD_FOLDER=x\nDATABSE_URL=hunter2\nbroker_url=hunter2\nSHOP_URL=x", ".env").parent)
    assert [(entry["line"], entry["advice"]) for entry in warned] == [
        (2, "Did you mean DATABASE_URL?"),
        (3, "Did you mean BROKER_URL?"),
    ]


def test_several_anchors_merge_and_the_first_wins(write):
    assert read_yaml(write("a: &a {x: 1}\nb: &b {x: 2, y: 2}\nc: {<<: [*a, *b]}")).plain()["c"] == {"x": "1", "y": "2"}


@pytest.fixture
def compiled(write):
    thing = read_model(read_yaml(write("thing: {fields: {live: flag, kind: text}}", "model.yaml")))["thing"]
    return lambda text: compile_entity(thing, read_yaml(write(f"resource: r\n{text}")), ["r"])


@pytest.mark.parametrize(("yes", "no"), [("true", "false"), ("yes", "no"), ("Yes", "No"), ("True", "False")])
def test_yes_and_no_in_a_mapping_are_true_and_false(compiled, yes, no):
    text = """fields:
  live: {field: a, values: {S: YES, N: NOT}, required: YES}
  kind: {field: b, values: {YES: goods, NOT: labour}}
only: {c: YES}
on_create: {d: YES, e: NOT}"""
    steps = compiled(text.replace("YES", yes).replace("NOT", no)).translation
    assert steps.read({"a": "N", "b": True})[0] == {"live": False, "kind": "goods"}
    assert (steps.lines["live"].encode(True), steps.lines["kind"].encode("labour")) == ("S", False)
    assert steps.row({}, True) == {"d": True, "e": False}
    assert (steps.admits({"c": True}), steps.admits({"c": False})) == (True, False)
    clean = compiled(text.replace("YES", "true").replace("NOT", "false")).translation
    assert steps.lines["live"].digest == clean.lines["live"].digest


def test_codes_and_a_systems_own_words_stay_as_they_are_spelt(compiled):
    steps = compiled(
        "fields: {live: {field: a, values: {yes: yes, no: no}}, kind: {field: b, values: {01: NO, 1: no}}}\n"
        "on_create: {c: NO, d: 0012, e: 501.00010, f: 'yes'}"
    ).translation
    assert steps.read({"a": "no", "b": "01"})[0] == {"live": False, "kind": "NO"}
    assert (steps.lines["live"].encode(True), steps.lines["kind"].encode("NO")) == ("yes", "01")
    assert [str(value) for value in steps.row({}, True).values()] == ["NO", "0012", "501.00010", "yes"]


@pytest.mark.parametrize(
    ("name", "api", "paths"),
    [
        ("erp", "", ["/", "/webapi", "/webapi/risorse/"]),
        ("field", "/api/v2", ["", "/api/v2/"]),
        ("shop", "", ["/", "/odata/v1/"]),
    ],
)
def test_an_address_with_or_without_its_path_gets_the_same_tag_and_requests(world, monkeypatch, name, api, paths):
    unpaced(monkeypatch)
    simulator = getattr(world, name)
    world.flows = {"product": {"between": [name, "books"]}}
    host = world.settings[name]["url"].removesuffix(api)

    def checked(path):
        world.settings[name]["url"] = host + path
        simulator.requests.clear()
        with closing(world.engine()) as engine:
            assert engine.connector(name).check() == []
            system = engine.setup.systems[name]
        return system.tag, system.settings.account, {request.target for request in simulator.requests}

    usual = checked(api)
    assert usual[2]
    assert [checked(path) for path in paths] == [usual] * len(paths)


@pytest.mark.parametrize("cut", ["/", "/infoapi/"])
def test_infoapi_is_found_without_its_slash_or_path(world, cut):
    world.flows = {"product": {"between": ["erp", "books"]}}
    world.write_config()
    world.settings["books"]["url"] = world.settings["books"]["url"].removesuffix(cut)
    with closing(world.engine()) as engine:
        assert engine.connector("books").check() == []


def test_infoapi_has_one_tag_with_or_without_the_slash(write):
    files = (write(BLOCK.replace("b.example/", f"b.example{path}")) for path in ("/infoapi", "/infoapi/"))
    assert len({load_setup(file).systems["books"].tag for file in files}) == 1
