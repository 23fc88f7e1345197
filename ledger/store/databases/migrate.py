"""Runs Alembic inside the caller's transaction."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection


def migrate(connection: Connection, revision: str | None) -> str | None:
    """Returns the revision that the database then has. One that this release does not know is left alone."""
    package = Path(__file__).parents[2]
    # A wheel carries the folder inside the package. A checkout has it beside the package.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parent / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    if revision and revision not in {script.revision for script in scripts.walk_revisions()}:
        return revision
    command.upgrade(config, "head")
    return scripts.get_current_head()
