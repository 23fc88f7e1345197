"""PostgreSQL's grants, carried over when tables and views are dropped and made again."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection, text

from ledger.store.databases.views import VIEWS
from ledger.store.schema import metadata

_RELATIONS = text("""
    SELECT relname, oid FROM pg_class
    WHERE relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema()) AND relname = ANY(:names)""")
_GRANTS = text("""
    SELECT relname, attname, privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
           is_grantable
    FROM (SELECT oid, NULL::name AS attname, relacl AS acl FROM pg_class
          UNION ALL SELECT attrelid, attname, attacl FROM pg_attribute WHERE NOT attisdropped) AS granted
    JOIN pg_class USING (oid), aclexplode(acl)
    WHERE oid = ANY(CAST(:oids AS oid[])) AND grantee <> relowner""")


class _Grant(NamedTuple):
    relation: str
    column: str | None
    privilege: str
    role: str  # quoted
    may_pass_on: bool

    def statement(self) -> str:
        column = f' ("{self.column}")' if self.column else ""
        option = " WITH GRANT OPTION" if self.may_pass_on else ""
        return f"GRANT {self.privilege}{column} ON {self.relation} TO {self.role}{option}"


@contextmanager
def keeping_grants(connection: Connection) -> Iterator[None]:
    """What is made again gets the grants that it had. What is new is open to those who read or append to the log."""
    if connection.dialect.name != "postgresql":
        yield
        return
    before = _relations(connection)
    grants = [_Grant(*row) for row in connection.execute(_GRANTS, {"oids": list(before.values())})]
    yield
    for name, identity in _relations(connection).items():
        if identity == before.get(name):
            continue
        for grant in _as_before(name, grants) if name in before else _as_the_log(name, grants):
            connection.exec_driver_sql(grant.statement().replace("%", "%%"))


def _relations(connection: Connection) -> dict[str, int]:
    found = connection.execute(_RELATIONS, {"names": [*metadata.tables, *VIEWS]})
    return {row.relname: row.oid for row in found}


def _as_before(name: str, grants: list[_Grant]) -> list[_Grant]:
    own = [grant for grant in grants if grant.relation == name]
    if name in VIEWS:  # a view never loses a column
        return own
    # A writer of release 1.0.0 was granted the columns that it then updated, and now updates one more.
    own += [grant._replace(column="last_trade") for grant in own if grant.column == "last_movement"]
    return [grant for grant in own if grant.column is None or grant.column in metadata.tables[name].c]


def _as_the_log(name: str, grants: list[_Grant]) -> list[_Grant]:
    privileges = ("SELECT",) if name in VIEWS else ("SELECT", "INSERT")
    on_the_log = [grant for grant in grants if grant.relation == "events" and grant.column is None]
    return [grant._replace(relation=name) for grant in on_the_log if grant.privilege in privileges]
