"""`init` and `check`, which call no system."""

import json

import pytest

from syncd.cli.commands.init import init


@pytest.fixture
def folder(tmp_path):
    init(tmp_path)
    (tmp_path / ".env").write_text("MEXAL_PASSWORD=hunter2\nSALESDOC_PASSWORD=hunter2\nSHOP_KEY=k\nSHOP_SECRET=s\n")
    return tmp_path


def test_what_init_writes_passes_check_once_env_is_copied(syncd, tmp_path):
    assert syncd("init", "site").returncode == 0
    (tmp_path / "site/.env").write_bytes((tmp_path / "site/.env.example").read_bytes())
    checked = syncd("check", "--json", SYNCD_CONFIG="site/syncd.yaml")
    assert (checked.returncode, json.loads(checked.stdout)["ok"]) == (0, True)
    assert not (tmp_path / "site/.syncd").exists()


def test_init_overwrites_nothing(syncd, folder):
    own = [folder / name for name in ("syncd.yaml", ".env.example", "mappings/mexal.yaml", "schemas/syncd.json")]
    for file in own:
        file.write_text("mine")
    (folder / "mappings/model.yaml").unlink()
    done = syncd("init")
    assert done.returncode == 0
    assert [file.read_text() for file in own] == ["mine"] * 4
    assert [line.split()[1] for line in done.stdout.splitlines() if "out of date" in line] == ["schemas/syncd.json"]
    assert (folder / "mappings/model.yaml").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "advice"),
    [
        ("syncd.yaml", "company:", "compny:", 'Did you mean "company"?'),
        (".env", "SALESDOC_PASSWORD=", "SALESDOC_PASSWORD ", "expected NAME=value"),
        ("mappings/mexal.yaml", "barcode:", "barcod:", 'Did you mean "barcode"?'),
    ],
)
def test_a_wrong_file_gives_the_place_and_a_suggestion(syncd, folder, name, old, new, advice):
    text = (folder / name).read_text()
    (folder / name).write_text(text.replace(old, new, 1))
    before = text[: text.index(old)].split("\n")
    checked = syncd("check")
    assert checked.returncode == 2
    assert checked.stderr.startswith(f"{name}:{len(before)}:{len(before[-1]) + 1}: ")
    assert advice in checked.stderr


def test_check_warns_once_of_a_guessed_code_page_and_keeps_its_report_clean(syncd, folder):
    (folder / ".env").write_bytes((folder / ".env").read_bytes().replace(b"hunter2", "hunter2però".encode("cp1252")))
    checked = syncd("check", "--json")
    assert (checked.returncode, json.loads(checked.stdout)["ok"]) == (0, True)
    [warning] = map(json.loads, checked.stderr.splitlines())
    assert (warning["file"], warning["line"], warning["encoding"]) == (".env", 1, "cp1252")


def test_without_a_file_the_cure_is_init(syncd):
    done = syncd("status")
    assert done.returncode == 2
    assert "syncd init" in done.stderr
