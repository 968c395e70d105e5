"""The console's sessions and the links that start them. Their time runs by the database's clock."""

from datetime import timedelta

from syncd.store.database import Sql

_VALID = "digest = %(digest)s and expires_at > now()"


def add(sql: Sql, digest: str, person: str, is_link: bool, lasts: timedelta) -> None:
    sql.run("delete from login where expires_at <= now()")
    statement = "insert into login values (%(digest)s, %(person)s, %(is_link)s, now() + %(lasts)s)"
    sql.run(statement, digest=digest, person=person, is_link=is_link, lasts=lasts)


def use_link(sql: Sql, digest: str) -> str | None:
    """Whose it was."""
    person: str | None = sql.value(f"delete from login where {_VALID} and is_link returning person", digest=digest)
    return person


def person_of(sql: Sql, digest: str) -> str | None:
    person: str | None = sql.value(f"select person from login where {_VALID} and not is_link", digest=digest)
    return person


def remove(sql: Sql, digest: str) -> None:
    sql.run("delete from login where digest = %(digest)s", digest=digest)


def secret(sql: Sql, if_none: str) -> str:
    """Its name keeps it out of backups."""
    statement = "insert into shared values ('console', 'secret', to_jsonb(%(new)s::text)) on conflict do nothing"
    sql.run(statement, new=if_none)
    return str(sql.value("select value from shared where owner = 'console' and name = 'secret'"))
