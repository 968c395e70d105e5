import pytest

from syncd.config.environment import read_environment
from syncd.config.nodes import read_yaml
from syncd.model.errors import ConfigError

WORDS = {
    "cp1252": ["caffè", "Niccolò", "Unità", "più", "perché", "CITTÀ", "non è attivo", "Müller", "Pa55€1"],
    "cp1250": ["Čačak", "ključ", "Đorđe", "Petrović", "Opšti kupci", "Niš", "račun", "Beč", "ČAŠA", "Šećer"],
    "cp1251": ["Склад", "шт", "м", "Общая категория", "Ўзбекистон", "пароль123", "N №1", "Ёлка", "Тёма"],
}


@pytest.mark.parametrize(("page", "word"), [(page, word) for page, words in WORDS.items() for word in words])
def test_a_code_page_is_chosen_by_the_words_and_named_once(write, warned, page, word):
    file = write(f"a: 1\r\nb: {word}\r\nc: {word}\r\n", encoding=page)
    assert read_yaml(file).plain() == read_yaml(file).plain() == {"a": "1", "b": word, "c": word}
    [warning] = warned
    assert (warning["file"], warning["line"], warning["encoding"]) == ("f.yaml", 2, page)
    assert f"# encoding: {page}" in warning["advice"]
    assert word not in str(warning)


def test_comments_help_to_read_a_password(write, warned):
    assert read_environment(write("# пароль склада\nPW=x7ж9", ".env", "cp1251").parent)["PW"] == "x7ж9"
    assert [(warning["file"], warning["line"]) for warning in warned] == [(".env", 2)]


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("# l'unità\na: dell'acqua  # è così".encode("cp1252"), "dell'acqua"),
        ("a: 20° «x» # склад".encode("cp1251"), "20° «x»"),
        ("a: caffè\n".encode() + "# però".encode("cp1252"), "caffè"),
        ("# yaml-language-server: $schema=x\r\n\r\n# Encoding: cp1250\r\na: kafč".encode("cp1250"), "kafč"),
        ("# encoding: cp866\na: Склад".encode("cp866"), "Склад"),
        ("# encoding: cp1250\na: ključ".encode(), "ključ"),
    ],
)
def test_where_there_is_nothing_to_guess_nothing_is_said(write, warned, content, value):
    assert read_yaml(write(content)).plain() == {"a": value}
    assert not warned


@pytest.mark.parametrize(
    "text", ['a: "x # però"', "a: x#però", "a: |\n  x\n  # però", "b: 1\n# encoding: cp1251\na: però"]
)
def test_what_only_looks_like_a_comment_or_a_declaration_is_none(write, warned, text):
    assert read_yaml(write(text, encoding="cp1252")).plain()["a"].endswith("però")
    assert len(warned) == 1


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("# encoding: western\nb: caffè".encode("cp1252"), 'there is no encoding "western"'),
        ("a: però così ".encode() + b"\xe8", ":1:14: this character is not UTF-8"),
        ("a: però\n".encode() + "b: caffè".encode("cp1252"), ":2:8: this character is not UTF-8"),
    ],
)
def test_a_file_that_no_code_page_reads_is_refused(write, content, complaint):
    with pytest.raises(ConfigError, match=complaint):
        read_yaml(write(content))
