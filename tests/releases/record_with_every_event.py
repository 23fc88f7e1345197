"""`python tests/releases/record_with_every_event.py VERSION` records a release whose demo lacks some types of event."""

import os
import sys
from pathlib import Path

import release_record

from ledger import Ledger
from ledger.cli.demo import story

sys.path.append(str(Path(__file__).parents[1]))


def story_with_every_event(folder):
    from every_event import ADMIN_TOKEN, add_every_event_about_users, add_every_other_type_of_event

    yield from story(folder)
    with Ledger(folder / "ledger.db", actor="release") as ledger:
        add_every_other_type_of_event(ledger)
    add_every_event_about_users(folder / "ledger.db")
    os.environ["LEDGER_USER_TOKEN"] = ADMIN_TOKEN


if __name__ == "__main__":
    release_record.story = story_with_every_event
    release_record.record(sys.argv[1])
