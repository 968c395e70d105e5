"""From the embedded database to a server."""

from contextlib import closing

from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.daemon.servers import database_url
from syncd.store.database import Database


def test_a_moved_database_goes_on_where_the_embedded_one_was(world):
    server = world.database
    world.erp.add_product("TEA", "Green tea")
    with database_url(world.folder / ".syncd", None) as url, closing(Database(url)) as world.database:
        world.database.migrate()
        world.settle()
        journal, writes = world.journal, world.writes
        arguments = ["migrate", "--from-embedded", "-c", str(world.folder)]
        first, again = (CliRunner().invoke(app, arguments, env={"DATABASE_URL": world.database_url}) for _ in "12")
    assert first.exit_code == 0
    assert "synced with already" in str(again.exception)

    world.database = server
    assert world.sync(full=True)
    assert (world.journal, world.writes) == (journal, writes)
    world.field.add_product("JAM", "Fig jam")
    world.settle()
    assert [product.sku for product in world.erp.products] == ["JAM", "TEA"]
