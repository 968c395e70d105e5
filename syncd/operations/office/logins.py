"""Who may use the console. A link from `syncd console` works once, and starts a session.

Both are random tokens, of which the database has only the digests.
"""

import hashlib
import secrets
import socket
from datetime import timedelta
from urllib.parse import urlsplit

from syncd.model.errors import ConfigError, SyncdError
from syncd.setup.loading import Setup
from syncd.store import shared
from syncd.store.database import Database, Sql
from syncd.store.reporting import logins

LINK_LASTS, SESSION_LASTS = timedelta(minutes=10), timedelta(hours=12)
LONGEST_NAME = 60


def console_address(sql: Sql, setup: Setup | None) -> str | None:
    """Without a setting it is where the web part listens, with the machine's name if that is every address."""
    if setup and (given := setup.config.alerts.settings.console_url):
        return given.rstrip("/")
    url = shared.addresses(sql).get("http")
    if url and (parts := urlsplit(url)).hostname in ("0.0.0.0", "::"):
        return f"http://{socket.gethostname()}:{parts.port}"
    return url


def new_link(database: Database, setup: Setup | None, person: str) -> str:
    if not (person.strip() and person.isprintable() and len(person) <= LONGEST_NAME):
        raise ConfigError(f"the name must have 1 to {LONGEST_NAME} printable characters.")
    with database.autocommit() as sql:
        if not (address := console_address(sql, setup)):
            raise SyncdError("the console is not running. Start it with `syncd run` or `syncd web`.")
    return f"{address}/login?token={_issue(database, person.strip(), is_link=True)}"


def start_session(database: Database, link_token: str) -> str | None:
    """The session's token, or None if the link is unknown, used or too old."""
    with database.autocommit() as sql:
        person = logins.use_link(sql, _digest(link_token))
    return person and _issue(database, person, is_link=False)


def person_of(database: Database, session_token: str) -> str | None:
    with database.autocommit() as sql:
        return logins.person_of(sql, _digest(session_token))


def end_session(database: Database, session_token: str) -> None:
    with database.autocommit() as sql:
        logins.remove(sql, _digest(session_token))


def signing_key(database: Database) -> bytes:
    """The same for every web part of one installation."""
    with database.autocommit() as sql:
        return logins.secret(sql, secrets.token_hex()).encode()


def _issue(database: Database, person: str, is_link: bool) -> str:
    token = secrets.token_urlsafe()
    with database.autocommit() as sql:
        logins.add(sql, _digest(token), person, is_link, LINK_LASTS if is_link else SESSION_LASTS)
    return token


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
