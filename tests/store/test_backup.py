"""The backup file, and what a restore does to the database."""

import gzip
import random
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from syncd.model.errors import SyncdError
from syncd.operations.backup import restore
from syncd.store import shared
from syncd.store.copying import backup
from syncd.store.database import REVISION, Database, Sql
from tests.stories.terminal import command


@pytest.fixture
def saved(world):
    world.erp.add_product("TEA", "Thé \\. vert")
    assert world.sync()
    command(world, "backup", str(world.folder / "a.backup"))
    return world.folder / "a.backup"


def state(database):
    with database.autocommit() as sql:
        return {table: sorted(map(repr, sql.tuples(f"table {table}"))) for table in backup.tables_of(sql)}


def test_the_file_is_private_and_holds_no_secret(world, saved):
    with closing(world.engine()) as engine:
        gate = engine.gate("field")
        token = gate.recall("token")["token"]
        gate.lock_out("Refused.")
        [digest] = gate.recall("lock-out")
        gate.remember("refresh_token", "hunter2")
        gate.remember("batch_limit", 4711)
        secrets = engine.setup.config.secrets
    saved.chmod(0o644)
    command(world, "backup", str(saved))
    text = gzip.decompress(saved.read_bytes()).decode()
    assert "batch_limit\t4711" in text
    assert [secret for secret in (token, digest, "hunter2", *secrets) if secret in text] == []
    assert saved.stat().st_mode & 0o777 == 0o600


def test_a_backup_that_fails_leaves_the_last_one(world, saved, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes(), set(world.folder.iterdir())
    monkeypatch.setattr(Sql, "copy_out", full)
    for path, cause in ((saved, "No space left"), (world.folder, "folder"), (saved / "x", "Not a directory")):
        with pytest.raises(SyncdError, match=cause):
            backup.write(world.database, path)
    assert (saved.read_bytes(), set(world.folder.iterdir())) == before


def test_a_backup_is_of_one_moment(world, saved, monkeypatch):
    copy_out, journal = Sql.copy_out, world.journal

    def disturbed(*arguments):
        with world.database.autocommit() as sql:
            sql.run("delete from journal")
        copy_out(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Sql, "copy_out", disturbed)
        command(world, "backup", str(saved))
    command(world, "restore", str(saved))
    assert world.journal == journal


def unpacked(content):
    try:
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        return None


def test_a_bad_file_is_refused_and_nothing_changes(world, saved):
    good, before, dice = saved.read_bytes(), state(world.database), random.Random(1)
    text = gzip.decompress(good)
    flipped = [good[:at] + bytes([good[at] ^ 16]) + good[at + 1 :] for at in dice.sample(range(10, len(good)), 10)]
    flipped = [content for content in flipped if unpacked(content) != text]  # a few bits of a gzip file mean nothing
    cases = {
        "no backup of syncd": [b"", b"PGDMP", text, gzip.compress(b"systems: {}")],
        "cut short": [good[:-1], good[: len(good) // 2], gzip.compress(text[:-3])],
        "damaged|no backup": [*flipped, good + b"x", good + good, gzip.compress(text.replace(b'"tick",', b'"tock",'))],
        "first line": [gzip.compress(text.replace(b"\n", b"\r\n"))],
        "newer syncd": [
            gzip.compress(text.replace(b"backup 1", b"backup 2")),
            gzip.compress(text.replace(f'"{REVISION}"'.encode(), b'"9999"')),
        ],
    }
    for cause, contents in cases.items():
        for content in contents:
            saved.write_bytes(content)
            with pytest.raises(SyncdError, match=cause):
                command(world, "restore", str(saved))
    assert state(world.database) == before


def test_sequences_never_go_back_and_logins_stay(world, saved):
    with world.database.autocommit() as sql:
        at_backup = backup.sequences_of(sql)
        world.erp.add_product("JAM", "Fig jam")
        assert world.sync()
        later, logins = backup.sequences_of(sql), sql.tuples("select * from shared where name = 'token'")
        command(world, "restore", str(saved))
        assert backup.sequences_of(sql) == later != at_backup
        assert sql.tuples("select * from shared where name = 'token'") == logins != []
        world.lose_database()
        command(world, "restore", str(saved))
        assert backup.sequences_of(sql) == at_backup


def test_a_restore_waits_for_a_slice_that_is_under_way(world, saved):
    world.erp.add_product("JAM", "Fig jam")
    holding, release = threading.Event(), threading.Event()

    def serve(request):
        holding.set()
        release.wait(60)
        return world.field.run(request)

    world.field.intercept(serve, lambda request: world.field.method_of(request) == "setProduct")
    with closing(world.engine()) as engine, ThreadPoolExecutor() as pool, world.database.autocommit() as sql:
        syncing = pool.submit(world.sync)
        assert holding.wait(60)
        restoring = pool.submit(restore, engine.setup, world.database, saved)
        while not (restoring.done() or sql.value("select count(*) from pg_locks where not granted")):
            pass
        assert not restoring.done()
        release.set()
        assert restoring.result().links == 2 + len(sql.tuples("select from link where entity <> 'product'"))
        syncing.result()
    world.settle()
    assert sorted(product.sku for product in world.field.products) == ["JAM", "TEA"]


def test_an_old_read_only_latin1_database_is_saved_as_it_is_and_migrated_by_the_restore(world, new_database):
    path = world.folder / "old.backup"
    latin1 = "template0 encoding 'LATIN1' locale_provider libc locale 'C'"
    with new_database(latin1) as url, closing(Database(url)) as old:
        with pytest.raises(SyncdError, match="nothing to back up"):
            backup.write(old, path)
        with old.schema() as connection:
            backup._migrate(connection, "0001")
        with old.autocommit() as sql:
            shared.remember(sql, "mexal", "note", "caffè")
            sql.run("create table notes_of_the_dba (note text); insert into notes_of_the_dba values ('x')")
            sql.run(f"alter database {sql.value('select current_database()')} set default_transaction_read_only = on")
        world.database_url, target = url, world.database_url
        command(world, "backup", str(path))
    manifest = backup.check(path)
    assert (manifest.revision, "notes_of_the_dba" in manifest.tables) == ("0001", True)
    world.database_url = target
    command(world, "restore", str(path))
    with world.database.autocommit() as sql:
        assert shared.recall(sql, "mexal", "note") == "caffè"
    world.settle()
