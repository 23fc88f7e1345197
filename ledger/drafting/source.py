"""The text of a notice, from a text file or a PDF."""

import logging
from pathlib import Path

from ledger.importing.formats.text import opened, read_text, refusing_unreadable
from ledger.model.errors import Fault, Refused, missing_extra

LARGEST_TEXT = 100 * 1024
LARGEST_PDF = 10 * 1024 * 1024
LARGEST_DRAWING = 2 * 1024 * 1024  # the unpacked instructions of all pages, which are slow to follow
MOST_PAGES = 20

_MEND = "Give the notice as a text file instead."

# pypdf logs each flaw that it works around. With no handler, those lines would mix with the contradictions.
logging.getLogger("pypdf").addHandler(logging.NullHandler())


class _Unreadable(Exception):
    """Why this PDF gives no text."""


def notice_text(path: Path) -> str:
    if not _is_pdf(path):
        return read_text(path, LARGEST_TEXT)
    try:
        return _pdf_text(path)
    except _Unreadable as error:
        raise Refused(Fault(str(path), f"{error} {_MEND}")) from None
    except ImportError:
        raise Refused(missing_extra("Reading a PDF", "pdf")) from None
    except Exception as error:  # on a damaged file, pypdf raises errors of every kind
        raise Refused(Fault(str(path), f"the PDF is damaged. Download it again. {_MEND}")) from error


def _is_pdf(path: Path) -> bool:
    """What is no plain file counts as text, whose reader takes a pipe, and says why it cannot read the rest."""
    with refusing_unreadable(path):
        if not path.is_file():
            return False
    with opened(path) as file:
        return b"%PDF-" in file.read(1024)


def _pdf_text(path: Path) -> str:
    import pypdf  # optional, and slow to import

    if path.stat().st_size > LARGEST_PDF:
        raise _Unreadable(f"the PDF is larger than {LARGEST_PDF // 2**20} MiB.")
    texts, drawing = [], 0
    try:
        pages = pypdf.PdfReader(path).pages
        if len(pages) > MOST_PAGES:
            raise _Unreadable(f"the PDF has more than {MOST_PAGES} pages.")
        for number, page in enumerate(pages, 1):
            contents = page.get_contents()
            drawing += 0 if contents is None else len(contents.get_data())
            if drawing > LARGEST_DRAWING:
                raise _Unreadable(f"the PDF's pages unpack to more than {LARGEST_DRAWING // 2**20} MiB.")
            texts.append(page.extract_text())
            if not texts[-1].strip() and page.images:
                raise _Unreadable(f"page {number} of the PDF is a scan, with no text in it.")
    except pypdf.errors.FileNotDecryptedError:
        raise _Unreadable("the PDF is encrypted, and needs a password.") from None
    except pypdf.errors.DependencyError as error:  # AES needs the cryptography package, which the extra brings
        raise ImportError from error
    text = "\n".join(texts)
    if not text.strip():
        raise _Unreadable("the PDF has no text in it, and may be a scan.")
    if len(text) > LARGEST_TEXT:
        raise _Unreadable(f"the PDF has more than {LARGEST_TEXT // 1024} KiB of text.")
    return text
