import pytest


@pytest.fixture(autouse=True)
def _made_by_alembic(request):
    """The schema is the subject here, except in a test that starts from a book that is already filled."""
    if "filled" not in request.fixturenames:
        request.getfixturevalue("real_migrations")
