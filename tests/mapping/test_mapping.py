from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from syncd.config.nodes import read_yaml
from syncd.mapping.compiler import compile_entity
from syncd.mapping.model_yaml import read_model
from syncd.model import reference
from syncd.model.errors import ConfigError, UnfitValue

MODEL = """
thing:
  keys: [code]
  fields: {code: text, name: text, size: number, live: flag, day: date, parts: {lines: {size: number}}}
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mappings")

    def compile_(fields, more=""):
        (folder / "model.yaml").write_text(MODEL)
        (folder / "own.yaml").write_text(f"resource: things\nfields: {{{fields}}}\n{more}", encoding="utf-8")
        entity = read_model(read_yaml(folder / "model.yaml"))["thing"]
        return compile_entity(entity, read_yaml(folder / "own.yaml"), ["things"]).translation

    return compile_


@pytest.mark.parametrize(
    ("line", "value", "row", "read_back"),
    [
        ("name: a.b", "x", {"a": {"b": "x"}}, "x"),
        ("size: 'p[2]'", Decimal("1.5"), {"p": {"2": Decimal("1.5")}}, Decimal("1.5")),
        ("name: {field: {a: 3, b: 3}}", "ab cdefg", {"a": "ab ", "b": "cde"}, "ab cde"),
        ("name: {field: [a, b], join: ' '}", "Alfa Beta Srl", {"a": "Alfa", "b": "Beta Srl"}, "Alfa Beta Srl"),
        ("name: {field: [a, b]}", "x", {"a": "x", "b": "x"}, "x"),
        ("name: {field: a, case: upper, max: 4}", "tea time", {"a": "TEA"}, "TEA"),
        ("name: {field: a, max: 4}", "tea🍵", {"a": "tea"}, "tea"),
        ("name: {field: a, max: 5}", "tea🍵!", {"a": "tea🍵"}, "tea🍵"),
        ("name: a", "one\r\ntwo\rthree", {"a": "one\r\ntwo\rthree"}, "one\ntwo\nthree"),
        ("name: {field: a, charset: cp1250}", "Caffè čaj чай", {"a": "Caffe čaj chay"}, "Caffe čaj chay"),
        ("live: {field: a, values: {N: true, S: false}}", False, {"a": "S"}, False),
        ("name: {field: a, values: {1: x, '2': y, 3: x}}", "x", {"a": 1}, "x"),
        ("name: {field: a, values: {1: x, '2': y, 03: z}}", "z", {"a": "03"}, "z"),
        ("size: {field: a, scale: 1000, decimals: 0}", Decimal("0.2505"), {"a": 251}, Decimal("0.251")),
        ("size: {field: a, zero_is_blank: true}", None, {"a": 0}, None),
        ("day: {field: a, format: '%Y%m%d'}", "2026-03-15", {"a": "20260315"}, "2026-03-15"),
        (
            "parts: {field: a, fields: {size: q}, on_create: {t: R}}",
            [{"size": 2}],
            {"a": [{"q": 2, "t": "R"}]},
            [{"size": 2}],
        ),
    ],
)
def test_a_line_works_in_both_directions(compiled, line, value, row, read_back):
    translation = compiled(line)
    [(name, line)] = translation.lines.items()
    assert translation.row({name: line.encode(value)}, new=False) == row
    assert translation.read(row) == ({name: read_back}, {})
    assert line.holds(read_back, value)


@pytest.mark.parametrize(
    ("line", "value", "why"),
    [
        ("code: {field: a, max: 2}", "ABC", "never cut"),
        ("code: {field: a, charset: ascii}", "é", "never changed"),
        ("name: {field: a, pattern: '[a-z]+'}", "A", "does not match"),
        ("name: {field: a, required: true}", None, "required"),
        ("name: {field: a, values: {1: x}}", "y", "not among"),
        ("size: {field: a, whole: true}", Decimal("2.5"), "fraction"),
    ],
)
def test_what_does_not_fit_is_not_guessed(compiled, line, value, why):
    [line] = compiled(line).lines.values()
    with pytest.raises(UnfitValue, match=why):
        line.encode(value)


@pytest.mark.parametrize("native", ["abc", "NaN", "1e999", {"1": 2}])
def test_an_unreadable_field_leaves_the_others_readable(compiled, native):
    values, errors = compiled("size: a, name: b").read({"a": native, "b": " x\x00y "})
    assert (values, list(errors)) == ({"name": "xy"}, ["size"])


def test_filters_and_constants(compiled):
    translation = compiled("name: a", "only: {kind: [A, B]}\nexcept: {hidden: true}\non_create: {a: '22', b: 01, c: 5}")
    rows = [{"kind": "A"}, {"kind": "L"}, {"kind": "B", "hidden": True}]
    assert [translation.admits(row) for row in rows] == [True, False, False]
    assert translation.row({"name": None}, new=True) == {"a": "22", "b": "01", "c": 5}


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("nam: a", r'own.yaml:2:10: thing has no field "nam". Did you mean "name"\?'),
        ("name: {field: a, mx: 2}", r'2:27: .* no key "mx". Did you mean "max"\?'),
        ("name: {max: 2}", "say where the value is"),
        ("live: {field: a, values: {S: maybe}}", "live cannot have this value"),
        ("name: a..b", "is no path"),
    ],
)
def test_a_wrong_line_is_pointed_at(compiled, line, complaint):
    with pytest.raises(ConfigError, match=complaint):
        compiled(line)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    steps=st.sampled_from(
        ["field: a, max: 7, case: upper, charset: cp1252", "field: {a: 3, b: 4}", "field: [a, b], join: ' '"]
    ),
    text=st.text(),
)
def test_what_a_system_stores_is_predicted_exactly(compiled, steps, text):
    translation = compiled(f"name: {{{steps}}}")
    line = translation.lines["name"]
    native = line.encode(line.codec.decode(text))
    assert translation.read(translation.row({"name": native}, new=False))[0]["name"] == line.stored(native)


@settings(derandomize=True, database=None)
@given(one=st.text(min_size=1), other=st.text("aA1._", min_size=1), dataset=st.text())
def test_a_reference_fits_the_smallest_slot_and_names_one_row(one, other, dataset):
    made = [reference.reference_to(reference.tag_of(dataset), id_) for id_ in (one, other)]
    assert all(reference.PATTERN.fullmatch(text) and len(text) <= 20 and text == text.upper() for text in made)
    assert (made[0] == made[1]) == (one == other)
    short = [reference.reference_to(reference.tag_of(dataset), id_, short=True) for id_ in (one, other)]
    assert all(reference.PATTERN.fullmatch(text) and len(text) <= 16 for text in short)
    assert (short[0] == short[1]) == (one == other)
