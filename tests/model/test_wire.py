"""The limits on another system's JSON."""

from decimal import Decimal

import pytest

from syncd.connectors.http import Reply
from syncd.model import wire
from syncd.model.errors import BadReply


def read(text):
    return Reply(200, {}, text.encode()).json()


@pytest.mark.parametrize("text", ['"]"', '"]["', r'"\"]"', r'"\\","]"', '"","]",""', '"[[["', "1", '"\x01]"'])
def test_brackets_in_strings_neither_hide_nor_add_levels(text):
    def nested(levels):
        return f"[{text}," * levels + "0" + f",{text.replace(']', '[')}]" * levels

    assert read(nested(64)) == wire.loads(nested(64))
    for levels in (65, 100):
        with pytest.raises(BadReply, match="limit of 64 levels"):
            read(nested(levels))


def test_commas_in_a_long_text_are_no_values():
    assert len(read('["' + ",[" * 3_000_000 + '", "]"]')) == 2


@pytest.mark.parametrize("beside", ["1", '"\x01"'])  # the second takes the lenient parser
@pytest.mark.parametrize(
    "number",
    ["1e99999999999999999999", "-1e999999999", "1e-999999999", "0e-999999999", "1e400", "9" * 401, "." + "1" * 401],
    ids=lambda number: number[:24],
)
def test_a_vast_number_is_a_bad_reply(beside, number):
    with pytest.raises(BadReply, match="limit of 400 digits"):
        read(f"[{beside},{number.replace('.', '0.')}]")


def test_every_double_and_any_text_of_digits_is_kept_exactly():
    numbers = ["1.7976931348623157E+308", "4.9406564584124654E-324", "501.00010", "-0.0", "1" * 60 + ".5"]
    for text in ("", "7" * 999):
        assert read(f'["{text}",{",".join(numbers)}]') == [text, *map(Decimal, numbers)]
    assert str(read("501.00010")) == "501.00010"
