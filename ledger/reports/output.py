"""Writing a result to a file, so that it appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ledger.disk import is_database, sync_folder
from ledger.model.errors import Fault, Refused


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    try:
        if path.exists() and not path.is_file():  # a device or a pipe can only be written to
            with path.open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        if is_database(target):
            raise Refused(Fault(str(path), "this is a database, and it would be overwritten. Give another file."))
        if target.exists() and not os.access(target, os.W_OK):  # a rename would not ask
            raise Refused(Fault(str(path), "this file is read-only. Give another file."))
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        try:
            with draft.open("xb") as file:
                with suppress(OSError):  # there may be no earlier file; a private one stays private
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
            sync_folder(target.parent)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Refused(Fault(str(path), f"cannot be written: {error.strerror}. Give another place.")) from None
