"""A JSE market notice, as text or PDF, to a draft action file.

Each figure is looked for by what the notice calls it, wherever it stands, and every statement of it is collected.
One value is taken. Between several, only the notice's own arithmetic may choose. Whatever stays unsettled is marked,
and a draft with a mark in it cannot be imported.
"""

from pathlib import Path

from ledger.drafting.draft import Draft
from ledger.drafting.heading import read_heading
from ledger.drafting.markup import plain
from ledger.drafting.source import notice_text
from ledger.drafting.steps import read_steps
from ledger.drafting.wording import with_plain_dates, with_plain_numbers
from ledger.model.errors import Fault, Refused

__all__ = ["Draft", "read_notice"]


def read_notice(path: Path) -> Draft:
    draft = Draft()
    text = with_plain_dates(plain(notice_text(path)), draft)
    read_heading(text, draft)
    read_steps(with_plain_numbers(text), draft)
    if draft.is_blank():
        problem = "it gives no notice number, ex-date or corporate action. Check that it is a JSE market notice."
        raise Refused(Fault(str(path), problem))
    return draft
