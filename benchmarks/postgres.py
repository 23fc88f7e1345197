"""A private PostgreSQL for the benchmark and the tests, started from the programs that this machine has."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_OWNER = "postgres" if os.geteuid() == 0 else None  # it will not run as root


@contextmanager
def server(folder: Path, copy_of: str | None = None, **settings: str) -> Iterator[str]:
    """Gives its URL. It listens only on a socket in `folder`, which keeps the data. With `copy_of`, it is a replica."""
    folder.mkdir(mode=0o700, exist_ok=True)
    if _OWNER:
        shutil.chown(folder, _OWNER)
    data = folder / "data"
    if copy_of:
        _run("pg_basebackup", "-D", data, "-d", copy_of, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
    elif not data.exists():
        _run("initdb", "-D", data, "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-sync")
    settings |= {"listen_addresses": "", "unix_socket_directories": str(folder)}
    options = shlex.join(f"--{name}={value}" for name, value in settings.items())
    _run("pg_ctl", "start", "-D", data, "-l", folder / "log", "-o", options)
    try:
        yield f"postgresql://postgres@/postgres?host={folder}"
    finally:
        _run("pg_ctl", "stop", "-D", data, "--mode=fast")


def programs() -> Path | None:
    """The folder of the server's programs, if it is installed. Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


def _run(program: str, *arguments: str | Path) -> None:
    folder = programs()
    if folder is None:
        raise FileNotFoundError("PostgreSQL is not installed. Install its server, and put initdb on the PATH.")
    subprocess.run([folder / program, *arguments], check=True, user=_OWNER, cwd="/", stdout=subprocess.DEVNULL)
