"""Where Postgres and the broker are: at the given address, or embedded under the home folder.

A command joins an embedded server that is running or starts it, restarts it if it dies, and then leaves it.
embedded/__init__.py describes the locks.
"""

import fcntl
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

from syncd.daemon.embedded.postgres import PORT, PROGRAMS, ROLE, VERSION, Postgres
from syncd.daemon.embedded.server import Server, Valkey
from syncd.model.errors import SyncdError

START_SECONDS = 120  # recovery after a crash can take long
POLL_SECONDS = 0.02
GUARD_SECONDS = 0.5
RETRY_SECONDS = 5
PLAIN_PATH = re.compile(r"[\w./-]{1,100}", re.ASCII)

log = logging.getLogger(__name__)


@contextmanager
def database_url(home: Path, given: str | None, any_version: bool = False) -> Iterator[str]:
    """With `any_version`, data from another major version is served by that version, if the package has it."""
    if given:
        yield given
        return
    server = Postgres(home.absolute())
    if is_from_another_version(home) and not (any_version and server.version in PROGRAMS):
        raise _other_version(server)
    with _using(server) as socket:
        yield f"postgresql://{ROLE}@/postgres?host={quote(str(socket.parent))}&port={PORT}"


@contextmanager
def broker_url(home: Path, given: str | None) -> Iterator[str]:
    if given:
        yield given
        return
    with _using(Valkey(home.absolute())) as socket:
        yield f"redis+socket://{socket}"


def has_embedded_database(home: Path) -> bool:
    return Postgres(home).has_data


def is_from_another_version(home: Path) -> bool:
    return Postgres(home).version not in (None, VERSION)


@contextmanager
def replacing_database(home: Path) -> Iterator[tuple[Path, Path]]:
    """Yields a new home, whose database takes the place of this one's if the block ends well, and where that goes."""
    server, draft = Postgres(home.absolute()), Postgres(home.absolute() / "upgrade")
    kept = server.folder / f"cluster-{server.version}-{time.strftime('%Y%m%dT%H%M%S')}"
    with server.keeper_lock.open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SyncdError(f"Postgres {server.version} still runs in {server.folder}. Stop syncd first.") from None
        shutil.rmtree(draft.home, ignore_errors=True)
        try:
            yield draft.home, kept
            (server.folder / "cluster").rename(kept)
            (draft.folder / "cluster").rename(server.folder / "cluster")
        finally:
            shutil.rmtree(draft.home, ignore_errors=True)


def _other_version(server: Postgres) -> SyncdError:
    how = "" if server.version in PROGRAMS else " with the syncd that made it"
    return SyncdError(
        f"The embedded database in {server.folder} is from Postgres {server.version}, and this syncd runs {VERSION}. "
        f"To keep all links, run `syncd backup syncd.backup`{how}, and then `syncd restore syncd.backup` with this one."
    )


@contextmanager
def _using(server: Server) -> Iterator[Path]:
    """Yields the path of the server's socket, which holds until the block ends."""
    if find_spec(server.package) is None:
        raise SyncdError(
            f"{server.variable} is not set, and this installation has no embedded {server.name.title()}. "
            f"Set {server.variable} to a server of your own, or install the package {server.package}."
        )
    with ExitStack() as stack:
        try:
            _make_folder(server)
            stack.enter_context(_counted_as_user(server))
            address = stack.enter_context(_address(server))
            _bring_up(server, address, threading.Event())
        except OSError as error:
            raise _cannot_start(server, str(error)) from None
        stack.enter_context(_guarded(server, address))
        yield address


def _make_folder(server: Server) -> None:
    server.home.mkdir(mode=0o700, parents=True, exist_ok=True)
    server.folder.mkdir(mode=0o700, exist_ok=True)
    if (owner := server.folder.stat().st_uid) != os.geteuid():
        raise PermissionError(f"the folder belongs to the user with id {owner}, so run syncd as that user")
    server.folder.chmod(0o700)


@contextmanager
def _counted_as_user(server: Server) -> Iterator[None]:
    with server.users_lock.open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)
        try:
            yield
        finally:
            fcntl.flock(lock, fcntl.LOCK_UN)  # closing would not do: a forked child shares the lock
            _await_stop(server)


def _await_stop(server: Server) -> None:
    """The last user outlives the server, so that whoever waited for the command finds nothing running."""
    deadline = time.monotonic() + START_SECONDS
    while not _is_free(server.keeper_lock, fcntl.LOCK_EX) and not _in_use(server) and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


def _in_use(server: Server) -> bool:
    return not _is_free(server.users_lock, fcntl.LOCK_EX) and _is_free(server.users_lock, fcntl.LOCK_SH)


def _is_free(path: Path, mode: int) -> bool:
    try:
        with path.open("rb") as lock:
            fcntl.flock(lock, mode | fcntl.LOCK_NB)
            fcntl.flock(lock, fcntl.LOCK_UN)
    except BlockingIOError:
        return False
    except FileNotFoundError:
        pass
    return True


@contextmanager
def _address(server: Server) -> Iterator[Path]:
    """A path too long for a socket, or awkward in a URL, gets a short alias."""
    if PLAIN_PATH.fullmatch(str(server.folder / server.socket_name)):
        yield server.folder / server.socket_name
    elif (handles := Path(f"/proc/{os.getpid()}/fd")).is_dir():
        handle = os.open(server.folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            yield handles / str(handle) / server.socket_name
        finally:
            os.close(handle)
    else:
        with tempfile.TemporaryDirectory(prefix="syncd-", dir="/tmp") as private:
            alias = Path(private, server.name)
            alias.symlink_to(server.folder)
            yield alias / server.socket_name


def _bring_up(server: Server, address: Path, leaving: threading.Event) -> None:
    deadline = time.monotonic() + START_SECONDS
    keeper = None
    while not server.answers(address) and not leaving.wait(POLL_SECONDS):
        keeper = keeper or _start_keeper(server)
        if keeper and keeper.poll() is not None:
            raise _cannot_start(server, _logged_cause(server))
        if time.monotonic() > deadline:
            raise _cannot_start(server, f"no answer in {START_SECONDS} s")


def _start_keeper(server: Server) -> subprocess.Popen[bytes] | None:
    """Returns None while another keeper, or any process of its server, is alive."""
    with server.keeper_lock.open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return None
        if server.log_file.exists():
            server.log_file.replace(server.log_file.with_suffix(".previous.log"))
        with server.log_file.open("ab") as output:
            keeper = subprocess.Popen(
                [sys.executable, "-Pm", "syncd.daemon.embedded.keeper", server.name, server.home, str(lock.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[lock.fileno()],
                start_new_session=True,  # Ctrl-C is for this command, and others may still need the server
            )
    threading.Thread(target=keeper.wait, daemon=True).start()
    return keeper


@contextmanager
def _guarded(server: Server, address: Path) -> Iterator[None]:
    """Restarts the server whenever it dies during the block."""
    leaving = threading.Event()
    guard = threading.Thread(target=_guard, args=(server, address, leaving), daemon=True)
    guard.start()
    try:
        yield
    finally:
        leaving.set()
        guard.join()


def _guard(server: Server, address: Path, leaving: threading.Event) -> None:
    """Restarting falls to the users, because the keeper can be killed too."""
    while not leaving.wait(GUARD_SECONDS):
        try:
            if _is_free(server.keeper_lock, fcntl.LOCK_EX):
                log.warning("server.restarting", extra={"server": server.name})
                _bring_up(server, address, leaving)
                leaving.wait(1)
        except (SyncdError, OSError) as error:
            log.error("server.failed", extra={"server": server.name, "cause": str(error)})
            leaving.wait(RETRY_SECONDS)


def _logged_cause(server: Server) -> str:
    lines = [line for line in server.log_file.read_text(errors="replace").splitlines() if line.strip()]
    errors = [line for line in lines if re.search(r"FATAL|PANIC|error:", line)]
    return (errors or lines or ["it ended without a word"])[-1].strip()


def _cannot_start(server: Server, cause: str) -> SyncdError:
    what = f"The embedded {server.name.title()} cannot start in {server.folder}"
    return SyncdError(f"{what}: {cause.rstrip('.')}. {server.advice}")
