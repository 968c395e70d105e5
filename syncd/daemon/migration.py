"""Migrates the database in a process of its own, since the libraries for that would stay in the daemon's memory."""

import pickle
import subprocess
import sys
from contextlib import closing

from syncd.model.errors import SyncdError
from syncd.store.database import Database


def migrate_apart(url: str) -> None:
    """Raises what `Database.migrate` raises. The address goes through a pipe, as `ps` would show an argument."""
    command = [sys.executable, "-Pm", "syncd.daemon.migration"]
    done = subprocess.run(command, input=pickle.dumps(url), capture_output=True, start_new_session=True)
    if done.returncode:
        raise SyncdError(f"The migration ended with status {done.returncode}. Run `syncd migrate` to see why.")
    if error := pickle.loads(done.stdout):
        raise error


def _migrate(url: str) -> SyncdError | None:
    try:
        with closing(Database(url)) as database:
            database.migrate()
    except SyncdError as error:
        return error
    return None


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(_migrate(pickle.load(sys.stdin.buffer))))
