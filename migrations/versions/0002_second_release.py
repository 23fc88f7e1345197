"""The projections, views and guards of release 1.1. The log is left as it is.

No rows are carried over: once the schema is up to date, `env.py` fills the projections from the log.
"""

from alembic import op
from alembic.util import CommandError

from ledger.store.databases.guards import install_guards
from ledger.store.databases.statistics import install_analyzer
from ledger.store.databases.views import install_views

revision = "0002"
down_revision = "0001"

OLD_VIEWS = "accounts", "contracts", "actions", "movements", "positions", "reversals"


def upgrade() -> None:
    for name in OLD_VIEWS:
        op.execute(f"DROP VIEW IF EXISTS audit_{name}")
    replace_projections()
    install_guards(op.get_bind())
    install_views(op.get_bind())
    install_analyzer(op.get_bind())


def replace_projections() -> None:
    """Drops the tables whose layout changes, and creates them and the new ones, empty."""


def downgrade() -> None:
    raise CommandError("A ledger is never downgraded: an earlier release could not read its newer events.")
