import pytest


@pytest.fixture(autouse=True)
def _made_by_alembic(real_migrations):
    """The schema is the subject here."""
