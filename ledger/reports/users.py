"""Who could do what on a day."""

from ledger.model.roster import User as Rostered
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store.queries import access


class User(Row, frozen=True):
    name: str
    roles: str  # with spaces between them
    member: str | None


def user_row(user: Rostered) -> User:
    return User(user.name, " ".join(user.roles), user.member)


def has_role(user: User, role: str) -> bool:
    return role in user.roles.split()


def users(query: Query) -> Report[User]:
    return query.report(User, [user_row(each) for each in access.roster(query.view, query.as_of).users])


def approval_is_on(query: Query) -> bool:
    return access.roster(query.view, query.as_of).approval
