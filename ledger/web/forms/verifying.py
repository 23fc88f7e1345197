"""Verifying from the console. It holds no lock on the ledger, so other users go on reading and writing."""

import threading
from typing import Any

from ledger.model.errors import Refused
from ledger.model.messages import Message
from ledger.web.forms.form import Form

# Each run takes a connection and a share of the processor for a long time, so several at once would hold up others.
_running = threading.Lock()


class VerifyForm(Form):
    HELP = "Check that nothing in the ledger was altered. A large ledger takes a while, so keep this page open."

    def perform(self, **how: object) -> Any:
        if not _running.acquire(blocking=False):
            raise Refused(Message("already_verifying", "The ledger is being verified now. Try again in a minute."))
        try:
            return super().perform(**how)
        finally:
            _running.release()
