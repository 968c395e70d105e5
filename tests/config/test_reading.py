from datetime import timedelta

import pytest

from syncd.config.environment import read_environment
from syncd.config.files import read_text
from syncd.config.nodes import read_yaml
from syncd.config.settings import parse_duration, parse_settings
from syncd.config.syncd_yaml import read_config
from syncd.connectors.mexal.settings import MexalSettings
from syncd.model.errors import ConfigError

ERP = "type: mexal\nusername: SYNC\npassword: hunter2\ncompany: DEM\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(write, encoding, end):
    assert read_text(write(f"a: caffè{end}b: 2{end}", encoding=encoding)) == "a: caffè\nb: 2\n"


def test_values_keep_their_spelling(write):
    assert read_yaml(write("[NO, 0012, 501.00010, 1e3]")).plain() == ["NO", "0012", "501.00010", "1e3"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a: 1\na: 2", 'f.yaml:2:1: "a" is already given on line 1'),
        ("a:\n\tb: 1", "f.yaml:2:1: YAML does not allow a tab"),
        ("a:\xa01\nb: 2", "f.yaml:1:3: this is a no-break space"),
        ("```yaml\na: 1\n```", "f.yaml:1:1: this is a Markdown fence"),
        ("a: {b: ${X}}", "a variable needs quotes"),
        ("a: !hunter2", "needs quotes"),
        ("a: *hunter2", "put quotes around"),
        ("a: b\x07", "f.yaml:1:5: this is a control character"),
        ("a: &a [*a]", "nested more than"),
    ],
)
def test_wrong_yaml_is_explained_without_quoting_it(write, text, complaint):
    with pytest.raises(ConfigError, match=complaint) as caught:
        read_yaml(write(text))
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("line", "value"),
    [("export PW = a b  # note", "a b"), ("PW=a#b$c", "a#b$c"), ("PW='a \\ # b'", "a \\ # b"), ('PW="a\\"b"', 'a"b')],
)
def test_env_values(write, line, value):
    assert read_environment(write(line, ".env").parent)["PW"] == value


@pytest.mark.parametrize(("text", "complaint"), [("A=1\nA=2", ":2:1: A is set twice"), ("A='x", ":1:3: the quotes")])
def test_wrong_env_lines(write, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        read_environment(write(text, ".env").parent)


def test_variables_come_from_the_environment_first_and_are_not_parsed(write, monkeypatch):
    monkeypatch.setenv("ONE", "outer")
    write("ONE=inner\nTWO={a: ${ONE}}", ".env")
    config = read_config(write('systems: {erp: ["${ONE}", "${TWO}", "$${ONE}"]}'))
    assert config.systems["erp"].plain() == ["outer", "{a: ${ONE}}", "${ONE}"]


def test_an_unset_variable_is_named(write):
    with pytest.raises(ConfigError, match=":2:8: NOT_THERE is not set"):
        read_config(write("systems:\n  erp: ${NOT_THERE}"))


def test_durations():
    assert [parse_duration(text) for text in ("500ms", "5 M", "1.5h")] == [timedelta(0, s) for s in (0.5, 300, 5400)]


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("", 'erp needs "url"'),
        ("url: erp.example", ":5:6: url: expected an address"),
        ("url: https://a:hunter2@erp.example", "take the login out"),
        ("url: https://erp.example\npoll: 5", ":6:7: poll: expected a duration with its unit"),
        ("url: https://erp.example\npoll: 0s", "above zero"),
        ("url: https://erp.example\ntimezone: Europe/Roma", 'Did you mean "Europe/Rome"'),
        ("url: https://erp.example\nca_file: f.yaml", "holds no certificate"),
    ],
)
def test_wrong_settings(write, lines, complaint):
    with pytest.raises(ConfigError, match=complaint) as caught:
        parse_settings(MexalSettings, read_yaml(write(ERP + lines)), "erp")
    assert "hunter2" not in str(caught.value)


def test_a_home_named_in_env_does_not_depend_on_the_working_folder(write, tmp_path, monkeypatch):
    monkeypatch.delenv("SYNCD_HOME", raising=False)
    write("SYNCD_HOME=data", ".env")
    path = write("systems: {}")
    monkeypatch.chdir(tmp_path.parent)
    assert read_config(path).home == tmp_path / "data"
