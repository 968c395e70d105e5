"""Reports in a window of a given size."""

import pytest
from rich.console import Console

from syncd.cli import output
from syncd.cli.commands import status
from tests.stories.terminal import command


@pytest.fixture
def window(monkeypatch):
    def resize(width, height):
        monkeypatch.setattr(output, "console", lambda: Console(markup=False, width=width, height=height))

    return resize


def test_a_history_is_readable_in_100_columns(world, window):
    world.erp.add_product("TEA", "Green tea 250 g", barcode="8001234000017")
    world.field.add_product("TEA", "Tea")
    assert world.sync()
    world.field.edit_product("TEA", barcode="8001234000024")
    assert world.sync()
    window(100, 24)
    said = command(world, "explain", "product", "TEA")
    assert "barcode 8001234000017 -> 8001234000024 (edited in field)\n" in said
    assert "name stays Green tea 250 g, and Tea lost" in said
    assert " \n" not in said


def test_watching_in_a_low_window_keeps_the_errors_and_the_rows_with_work(world, window):
    world.erp.add_customer("Alfa")
    assert world.sync()
    world.erp.edit_customer("Alfa", phone="051 1")
    command(world, "pause", "field")
    assert not world.sync()
    window(100, 8)
    screen = output.console()
    with screen.capture() as drawn:
        screen.print(status._fitted(world.state, screen))
    lines = drawn.get().splitlines()
    assert len(lines) == 8
    assert ["field", "customer"] in [line.split()[:2] for line in lines]
    assert any(line.startswith("field is paused") for line in lines)
    assert lines[-1] == f"A taller window shows {len(world.state.entities) - 2} more rows."
