"""Today's commands on a database that the first release wrote, against what that release answered on it.

generate.py tells the story behind saved/. Nothing here knows a table or an inner module.
"""

import json
from collections import Counter

import pytest

from tests.released.installation import SAVED

# Changed on purpose: a stock figure goes by its product, where the release gave the row's id.
RENAMED_KEYS = [("S-S-JAM", "JAM"), ("S-S-RICE", "RICE"), ("S-S-SALT", "SALT")]


def differences(today, released, path):
    """Where today's answer departs from the released one. It may have more keys."""
    if isinstance(today, dict) and isinstance(released, dict):
        for key, value in released.items():
            yield from differences(today.get(key, "(missing)"), value, f"{path}.{key}")
    elif isinstance(today, list) and isinstance(released, list) and len(today) == len(released):
        for index, pair in enumerate(zip(today, released, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")
    elif today != released and not is_improved(today, released, path):
        yield f"{path}\n  released: {released!r}\n  today:    {today!r}"


def is_improved(today, released, path):
    if path.endswith((".cause", ".advice")) and isinstance(today, str):
        return today.startswith(f"{released} ")  # it may go on to say what to do
    return ".key" in path and (released, today) in RENAMED_KEYS


def is_corrected(entry):
    """The release was silent about an order deleted in the ERP, and about an undone value that its source keeps."""
    is_107 = (entry["system"], entry["entity"]) == ("erp", "order") and "107" in entry.get("keys", [entry.get("key")])
    return is_107 or entry["kind"] == "overruled"


def without_corrections(answer, installation=None):
    """`installation` is asked how many of them a bare count includes."""
    output = answer["output"] or {}
    for name in ("problems", "notices", "groups"):
        if isinstance(output.get(name), list):
            output[name] = [entry for entry in output[name] if not is_corrected(entry)]
    if installation and isinstance(output.get("problems"), int):
        output["problems"] -= sum(map(is_corrected, installation.run("problems --json")["output"]["problems"]))
    return answer


def in_order(answer):
    """Sorts the lists whose order depends on which of a sync's threads came first."""
    for name in ("problems", "notices", "groups", "writes"):
        if isinstance(entries := (answer["output"] or {}).get(name), list):
            entries.sort(key=lambda e: [str(e.get(key)) for key in ("system", "entity", "key", "id", "kind", "cause")])
    return answer


def replay(installation, session):
    """Runs a saved list of commands. Each must exit, print and write as it did under the release."""
    answers = []
    for released in json.loads((SAVED / f"{session}.json").read_text()):
        today = without_corrections(installation.run(released["command"]), installation)
        without_corrections(released)
        found = list(differences(in_order(today), in_order(released), f"`syncd {today['command']}`"))
        assert not found, "\n".join([*found, installation.stderr])
        answers.append(today)
    return answers


def test_it_migrates_and_gives_the_same_status_problems_and_holds(installation):
    _, _, problems, holds = (answer["output"] for answer in replay(installation, "reports"))
    assert {group["kind"] for group in problems["groups"]} == {
        *("ambiguous", "key_changed", "unreadable", "unfit", "loss", "refused"),
        *("unheeded", "unanswered", "gap", "by_hand", "waiting", "notice"),
    }
    assert {hold["id"]: hold["count"] for hold in holds["holds"]} == {"erp/product": 5, "erp/order": 1, "shop/stock": 1}


def test_explain_gives_the_same_rows_values_and_history(installation):
    records = [record for answer in replay(installation, "explain") for record in answer["output"]["records"]]
    assert not any(record["history_cut"] for record in records)
    assert {entry["event"] for record in records for entry in record["history"]} == {
        *("merged", "created", "written", "deleted", "restored", "problem", "held", "approved", "rejected"),
        *("linked", "linked_by_hand", "unlinked", "separated"),
    }


def test_undo_lists_and_previews_the_same(installation):
    assert not any(answer["writes"] for answer in replay(installation, "previews"))


def test_a_sync_settles_the_writes_in_flight_and_writes_nothing_else(installation):
    _, first, second, *_ = replay(installation, "sync")
    assert first["writes"] == [  # those that never arrived. NEW1, JAM, the order 109 and the deletion of Dairy did
        'create shop product S-NEW2 {"active":true,"name":"New2","sku":"NEW2"}',
        'update shop customer S-DELTA {"city":"Turin"}',
        'update shop product S-MUTE {"name":"Unheard"}',
        'update shop product S-OIL {"name":"Olive oil"}',
    ]
    assert second["writes"] == []
    listed = installation.run("problems order --json")["output"]["problems"]
    assert [entry["kind"] for entry in listed if is_corrected(entry)] == ["review"]
    rows = [(place.split()[:2], row) for place, row in installation.systems.rows.items() if row]
    assert Counter(row["sku"] for table, row in rows if table == ["shop", "product"])["NEW1"] == 1
    assert Counter(row["number"] for table, row in rows if table == ["erp", "order"])["109"] == 1


@pytest.mark.parametrize("session", ["undo", "decisions", "new_flow"])
def test_what_a_person_does_next_has_the_same_effect(installation, session):
    replay(installation, session)
