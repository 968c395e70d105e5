"""Round trips hold, and any input gives a value or a named error."""

import base64
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from urllib.parse import parse_qs, unquote, urlsplit

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from syncd.config.environment import read_environment
from syncd.config.nodes import read_yaml
from syncd.config.settings import parse_duration
from syncd.connectors.infoapi.api.tables import pack, unpack
from syncd.connectors.infoapi.options import Encoding
from syncd.connectors.mexal.api.session import record_path
from syncd.connectors.mexal.api.values import discount_text, elements, nearest_discount, plain_record, wire_number
from syncd.connectors.quoting import quoted
from syncd.connectors.smartstore.api.paging import id_of, literal
from syncd.mapping.compiler import compile_entity
from syncd.mapping.model_yaml import read_model
from syncd.model.errors import BadReply, ConfigError, UnfitValue
from syncd.sandbox.smartstore.api.filters import read_literal, tokenize

quick = settings(max_examples=30, derandomize=True, database=None, deadline=None)

NUMERALS = st.from_regex(r"-?[0-9]{1,22}([.,][0-9]{0,12})?(e-?[0-9]{1,9})?", fullmatch=True)
SCALARS = st.none() | st.booleans() | st.integers() | st.decimals(allow_nan=False, allow_infinity=False) | st.text()
JSON = st.recursive(
    SCALARS | NUMERALS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner), max_leaves=6
)
AMOUNTS = st.decimals(-(10**9), 10**9, places=2)
MODEL = "thing: {keys: [code], fields: {code: text, name: text, size: number, live: flag, day: date}}"
WRITABLE = ["NATIVE_OBJ", "PLAIN_OBJ", "PLAIN_OBJ_BASE64", "SQLITE", "ZIPSQLITE"]
ENCODING = Encoding.model_construct(max_unpacked_bytes=100_000, dbf_unmarked="cp1250", dbf_override=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.fixture(scope="module")
def translation(folder):
    @cache
    def compile_(line):
        (folder / "model.yaml").write_text(MODEL)
        (folder / "own.yaml").write_text(f"resource: things\nfields: {{code: c, {line}}}")
        entity = read_model(read_yaml(folder / "model.yaml"))["thing"]
        return compile_entity(entity, read_yaml(folder / "own.yaml"), ["things"]).translation

    return compile_


STEPS = {
    "size: a": AMOUNTS,
    "size: {field: a, scale: 100, decimals: 0}": AMOUNTS,
    "size: {field: a, scale: -0.001}": AMOUNTS,
    "size: {field: a, round_to: 0.05}": st.integers(-9999, 9999).map(lambda n: Decimal(n) / 20),
    "day: a": st.dates().map(str),
    "day: {field: a, format: '%d.%m.%Y'}": st.dates(date(1000, 1, 1)).map(str),
    "name: {field: a, values: {K: kilo, P: piece}}": st.sampled_from(["kilo", "piece"]),
    "live: {field: a, values: {S: true, N: false}}": st.booleans(),
}


@pytest.mark.parametrize("line", STEPS)
@quick
@given(data=st.data(), native=JSON)
def test_a_step_reads_back_what_it_wrote_and_names_what_it_cannot_read(translation, line, data, native):
    steps, name, value = translation(line), line.split(":")[0], data.draw(STEPS[line])
    assert steps.read(steps.row({name: steps.lines[name].encode(value)}, True))[0][name] == value
    values, errors = steps.read({"a": native})
    assert (name in values) != (name in errors)
    with suppress(UnfitValue):
        steps.lines[name].encode(values.get(name))


@quick
@given(st.text(st.characters(codec="utf-8", exclude_characters="\r\n", min_codepoint=32, max_codepoint=126)))
def test_any_password_can_be_quoted_in_dotenv(folder, password):
    escaped = password.replace("\\", "\\\\").replace('"', '\\"')
    (folder / ".env").write_text(f'export A_PASSWORD = "{escaped}" # a remark\n')
    assert read_environment(folder)["A_PASSWORD"] == password


@quick
@given(st.binary() | st.text("A=\"'\\# \n$é").map(str.encode))
def test_any_dotenv_is_read_or_refused(folder, content):
    (folder / ".env").write_bytes(content)
    with suppress(ConfigError):
        read_environment(folder)


@quick
@given(st.integers(0, 999_999), st.sampled_from(["milliseconds", "seconds", "minutes", "hours", "days"]), JSON)
def test_a_duration_is_exact_or_refused(count, unit, anything):
    assert parse_duration(f"{count}{'ms' if unit == 'milliseconds' else unit[0]}") == timedelta(**{unit: count})
    try:
        parse_duration(anything)
    except ValueError as error:
        assert "expected a duration" in str(error)


INDEXES = st.integers(1, 99).map(str)
FLAT = st.dictionaries(INDEXES, st.text() | AMOUNTS, min_size=1, max_size=3)


@quick
@given(FLAT | st.dictionaries(INDEXES, FLAT, max_size=3))
def test_a_mexal_array_reads_back(array):
    assert plain_record({"a": [[*path, value] for path, value in elements("a", array)]}) == {"a": array}


@quick
@given(st.sampled_from(["a", "nota", "sconto", "alq_iva"]), JSON | st.lists(st.lists(SCALARS, max_size=3)))
@example("a", Decimal("1e999999999"))
@example("a", [[Decimal("1e999999999"), 1]])
@example("a", [[1, "x"], [1, 2, "y"]])
def test_any_mexal_value_is_read_or_refused(name, value):
    with suppress(BadReply):
        plain_record({name: value})
    with suppress(UnfitValue):
        wire_number(name, value)


@quick
@given(st.decimals(0, 100, places=6))
def test_the_nearest_discount_is_near_and_reads_back_exactly(percent):
    near = nearest_discount(percent, Decimal("0.0001"))
    assert abs(near - percent) <= Decimal("0.005")
    assert plain_record({"sconto": discount_text(near)}) == {"sconto": near}


@quick
@given(st.text(min_size=1) | st.text("./\\+%?# a", min_size=1))
def test_any_mexal_code_is_one_segment_of_a_path(code):
    address = urlsplit(record_path("articoli", code))
    _, key = address.path.split("/")
    assert key.strip(".")
    assert (bytes.fromhex(key).decode() if parse_qs(address.query) else unquote(key)) == code


@quick
@given(st.text() | st.text("'(), a") | st.integers(0, 2**31))
def test_an_odata_literal_is_one_token_with_its_value(value):
    [token] = tokenize(literal(value))
    assert read_literal(token)[1] == value
    assert id_of(value) is None or id_of(value) == int(value)


ROWS = st.lists(st.fixed_dictionaries({"naziv": st.text() | st.none(), "cena": AMOUNTS}), min_size=1, max_size=3)


@quick
@given(st.sampled_from(WRITABLE), ROWS)
def test_infoapi_tables_read_back_in_each_format(form, rows):
    packed = pack({"artikli": rows}, form)["databaseattachment"]
    assert unpack(packed, form, ENCODING).table("artikli") == rows


@quick
@given(st.sampled_from([*WRITABLE, "ZIPDBF"]), JSON, st.integers(0, 9999), st.binary(min_size=1, max_size=4))
def test_damaged_infoapi_tables_are_read_or_refused(form, anything, at, damage):
    packed = pack({"artikli": [{"naziv": "Tea"}]}, form if "SQLITE" in form else "ZIPSQLITE")
    whole = base64.b64decode(packed["databaseattachment"])
    at %= len(whole)
    for value in (anything, base64.b64encode(whole[:at] + damage + whole[at + len(damage) :]).decode()):
        with suppress(BadReply):
            unpack(value, form, ENCODING)


@quick
@given(st.text(), st.text(min_size=6).filter(lambda secret: "*" not in secret and secret.strip()), st.text())
def test_a_quoted_text_never_holds_the_secret(before, secret, after):
    assert secret not in quoted(before + secret + after, [secret])
