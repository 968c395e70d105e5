"""Backups with real processes: under a running daemon, and from one version of the embedded Postgres to another."""

from contextlib import closing

import pytest

from syncd.daemon.embedded.postgres import INITDB_OPTIONS, Postgres, account_for
from syncd.daemon.embedded.server import package_folder
from syncd.daemon.servers import database_url
from syncd.model.errors import SyncdError
from syncd.store.database import Database
from tests.daemon.clerks import Clerks
from tests.daemon.site import eventually, processes_in
from tests.daemon.window import Window
from tests.stories.terminal import command


def make_version_16(home):
    cluster = home / "postgres/cluster"
    cluster.mkdir(parents=True)
    with (
        account_for(cluster, package_folder(Postgres.package) / "pginstall") as account,
        (home / "postgres/keeper.lock").open("w") as lock,
    ):
        options = ["-D", account.path(cluster / "data"), *INITDB_OPTIONS, "--no-sync"]
        assert account.spawn("initdb", options, lock.fileno()).wait() == 0


@pytest.mark.slow
def test_a_home_from_postgres_16_is_brought_to_18_with_its_links_by_doing_what_the_error_says(world, monkeypatch):
    home = world.folder / ".syncd"
    make_version_16(home)
    world.erp.add_product("TEA", "Green tea")
    with database_url(home, None, any_version=True) as url, closing(Database(url)) as world.database:
        world.database.migrate()
        world.settle()
        journal, writes = world.journal, world.writes

    world.database_url = ""
    monkeypatch.chdir(world.folder)
    with pytest.raises(SyncdError, match="from Postgres 16, and this syncd runs 18") as error:
        command(world, "status")
    for advice in str(error.value).split("`")[1::2]:
        command(world, *advice.split()[1:])

    with database_url(home, None) as url, closing(Database(url)) as world.database:
        with world.database.autocommit() as sql:
            assert sql.value("show server_version").startswith("18.")
        world.settle()
        assert (world.journal, world.writes) == (journal, writes)
    assert [path.read_text() for path in home.glob("postgres/cluster-16-*/data/PG_VERSION")] == ["16\n"]
    assert processes_in(home) == []


@pytest.mark.parametrize(
    ("version", "advice"),
    [("19", r"`syncd backup \S+` with the syncd that made it"), ("18", r"holds all links.*`syncd restore FILE`")],
)
def test_data_that_cannot_be_served_is_never_advised_away(tmp_path, version, advice):
    (tmp_path / "postgres/cluster/data").mkdir(parents=True)
    (tmp_path / "postgres/cluster/data/PG_VERSION").write_text(f"{version}\n")
    with pytest.raises(SyncdError, match=advice) as error, database_url(tmp_path, None, any_version=True):
        pass
    assert "another folder" not in str(error.value)


@pytest.mark.slow
def test_a_running_daemon_goes_on_from_an_older_backup(site):
    def run(*arguments):
        done = site.run(*arguments)
        assert done.returncode == 0, done.stdout + done.stderr

    clerks = Clerks(site)
    Window(site.field, clerks)  # they edit while syncd writes
    clerks.add_customer("erp")
    daemon = site.start("run", "--concurrency", "3")
    eventually(lambda: daemon.started() and clerks.are_content())
    clerks.work_everywhere()
    run("backup", "old.backup")
    clerks.work_everywhere()
    eventually(clerks.are_content)
    clerks.work_everywhere()
    run("restore", "old.backup")
    clerks.work_everywhere()
    eventually(clerks.are_content)
    eventually(lambda: site.run("status").returncode == 0)
    run("audit")
    assert clerks.faults() == []
    assert [event for event in daemon.events() if event["level"] == "error"] == []
