"""The last day, for the console's charts: a sample of lag and backlog for each minute, and the orders that went out."""

from datetime import datetime, timedelta

from syncd.store.database import Sql


def add(sql: Sql, at: datetime, lag: float, backlog: int, keep: timedelta) -> None:
    """Of several in one minute, as from two web parts, the first stands."""
    statement = "insert into sample values (date_trunc('minute', %(at)s), %(lag)s, %(backlog)s) on conflict do nothing"
    sql.run(statement, at=at, lag=lag, backlog=backlog)
    sql.run("delete from sample where at < %(oldest)s", oldest=at - keep)


def since(sql: Sql, start: datetime) -> list[tuple[datetime, float, int]]:
    return sql.tuples("select at, lag, backlog from sample where at >= %(start)s", start=start)


def orders_since(sql: Sql, start: datetime) -> list[tuple[datetime, int]]:
    """How many orders syncd has created in each minute."""
    statement = """select date_trunc('minute', at), count(*) from journal
                   where event = 'created' and entity = 'order' and at >= %(start)s group by 1"""
    return sql.tuples(statement, start=start)
