"""Uploaded files, put on disk for as long as one request takes. Messages call them by their own names."""

import base64
import binascii
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ledger.model.errors import Fault, Refused
from ledger.receipt import Receipt
from ledger.web.bodies import MOST_FILES, Upload

_LONGEST_NAME = 200  # bytes
_CARRIED = "carried_"


class Saved(NamedTuple):
    folder: str
    paths: list[Path]

    def reworded(self, text: str) -> str:
        return re.sub(re.escape(self.folder + os.sep) + r"[0-9]+.", "", text)

    def reworded_in(self, receipt: Receipt) -> Receipt:
        warnings = [self.reworded(each) for each in receipt.warnings]
        readings = [msgspec.structs.replace(each, name=self.reworded(each.name)) for each in receipt.readings]
        return replace(receipt, warnings=warnings, readings=readings)


@contextmanager
def saved(uploads: Sequence[Upload]) -> Iterator[Saved]:
    with tempfile.TemporaryDirectory(prefix="ledger-upload-") as folder:
        # A folder for each, because two may have one name.
        files = Saved(folder, [Path(folder, str(index), _base_name(each.name)) for index, each in enumerate(uploads)])
        for path, upload in zip(files.paths, uploads, strict=True):
            path.parent.mkdir()
            path.write_bytes(upload.content)
        try:
            yield files
        except Refused as refused:
            raise type(refused)(*(Fault(*map(files.reworded, each)) for each in refused.faults)) from None


def carried(uploads: Sequence[Upload]) -> dict[str, str]:
    """As hidden fields. A page with no script cannot fill in a file field, so the preview carries its files thus."""
    return {
        f"{_CARRIED}{index}": ":".join(map(_packed, (each.field.encode(), each.name.encode(), each.content)))
        for index, each in enumerate(uploads)
    }


def take_carried(fields: dict[str, Any]) -> list[Upload]:
    uploads = []
    for key in [key for key in fields if key.startswith(_CARRIED)][:MOST_FILES]:
        try:
            field, name, content = map(base64.urlsafe_b64decode, str(fields.pop(key)).split(":"))
            uploads.append(Upload(field.decode(), name.decode(), content))
        except (ValueError, binascii.Error):
            raise Refused("A file was damaged on its way from the preview. Upload it again.") from None
    return uploads


def _packed(content: bytes) -> str:
    return base64.urlsafe_b64encode(content).decode()


def _base_name(name: str) -> str:
    base = re.split(r"[/\\]", name)[-1].strip()
    if not base.strip(".") or not base.isprintable() or len(base.encode()) > _LONGEST_NAME:
        raise Refused(Fault(ascii(name[:80]), f"give the file a printable name of up to {_LONGEST_NAME} bytes."))
    return base
