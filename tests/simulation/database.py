"""The real store on a real Postgres, without its locks and with a shorter way through the driver."""

from collections import namedtuple
from contextlib import contextmanager
from functools import cache

from psycopg._queries import PostgresQuery
from psycopg.adapt import Transformer
from psycopg.errors import error_from_result
from psycopg.pq import ExecStatus

from syncd.store.database import Database, Sql, _bound


class Lockless(Database):
    """Any two jobs may overlap. A job is told that it has lost its lane only when the story says so."""

    def __init__(self, url):
        super().__init__(url)
        self.lanes = []  # of the job that is running, and of the one that it overlaps

    @contextmanager
    def lock(self, name, wait):
        self.lanes.append(Lane(self))
        try:
            yield self.lanes[-1]
        finally:
            self.lanes.pop()

    @contextmanager
    def autocommit(self):
        with self._pool.connection() as driver:
            yield driver.direct

    @contextmanager
    def transaction(self, lock):
        """Jobs overlap only while one is calling a system, and then it has no transaction open."""
        with self.autocommit() as sql, sql.atomic():
            yield sql

    def _connect(self, autocommit=True):
        connection = super()._connect(autocommit)
        connection.prepare_threshold = None  # or a rollback would discard the statements that DirectSql has prepared
        connection.execute("set plan_cache_mode = force_generic_plan; set synchronous_commit = off")  # tiny tables
        connection.direct = DirectSql(connection)
        return connection


class Lane:
    def __init__(self, database):
        self._database, self.is_lost = database, False

    def is_connected(self):
        """An overlapping job stands for another process, which knows nothing of this lane."""
        return not (self.is_lost and self._database.lanes[-1] is self)


class DirectSql(Sql):
    """Sends the same statements without a cursor for each, which would take a third of a story's time."""

    def __init__(self, driver):
        super().__init__(driver)
        self._transformer = Transformer(driver)
        self._queries, self._prepared = {}, {}

    def run(self, statement, **parameters):
        return self._execute(statement, parameters).command_tuples or 0

    def rows(self, statement, **parameters):
        result = self._execute(statement, parameters)
        return self._load(result, _row_type(tuple(map(result.fname, range(result.nfields))))._make)

    def tuples(self, statement, **parameters):
        return self._load(self._execute(statement, parameters), tuple)

    def value(self, statement, **parameters):
        rows = self.tuples(statement, **parameters)
        return rows[0][0] if rows else None

    def _execute(self, statement, parameters):
        connection, bound = self._driver.pgconn, _bound(parameters)
        if ";" in statement and not bound:  # several statements cannot be prepared
            return _checked(connection.exec_(statement.encode()))
        if query := self._queries.get(statement):
            query.dump(bound)
        else:
            query = self._queries[statement] = PostgresQuery(self._transformer)
            query.convert(statement, bound)
        if (key := (statement, query.types)) not in self._prepared:
            name = b"direct%d" % len(self._prepared)
            _checked(connection.prepare(name, query.query, query.types))
            self._prepared[key] = name
        return _checked(connection.exec_prepared(self._prepared[key], query.params, query.formats))

    def _load(self, result, make_row):
        if not result.ntuples:
            return []
        self._transformer.set_pgresult(result)
        return self._transformer.load_rows(0, result.ntuples, make_row)


def _checked(result):
    if result.status == ExecStatus.FATAL_ERROR:
        raise error_from_result(result)
    return result


@cache
def _row_type(names):
    return namedtuple("Row", [name.decode() for name in names], rename=True)
