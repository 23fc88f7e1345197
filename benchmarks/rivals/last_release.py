"""Release 1.1.0 of the ledger, taken from this repository's history."""

import compileall
import io
import subprocess
import zipfile
from pathlib import Path

_COMMIT = "bc8b73b"


def unpack(folder: Path) -> Path | None:
    """The folder to run it from, or None where there is no git or no history."""
    command = ["git", "archive", "--format=zip", _COMMIT, "ledger", "migrations"]
    try:
        archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    source = folder / "release-1.1.0"
    zipfile.ZipFile(io.BytesIO(archive)).extractall(source)
    compileall.compile_dir(source, quiet=2)
    return source
