"""A live feed: eight clients post at once, and a real server is killed under them."""

import re
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import httpx
from harness import Book, bearer
from made_up import deal_rows
from openings import list_the_market

CLIENTS, CONFIRMED_BEFORE_THE_KILL = 8, 24


def test_a_killed_server_loses_and_doubles_nothing_that_it_confirmed(ledger, db, tmp_path, serve):
    book = list_the_market(Book(ledger, tmp_path))
    headers = bearer(ledger.add_user("feed", "admin", "operator").token)
    confirmed = []

    def feed(name, client, server):
        """Returns the ref whose answer never came."""
        numbers = count()
        while True:
            ref = f"C{name}-{next(numbers)}"
            try:
                answer = client.post("api/import", json={"rows": deal_rows(ref, 1)})
            except httpx.TransportError:
                return ref
            if answer.status_code == 200:
                confirmed.append(ref)
            if answer.status_code != 200 or len(confirmed) >= CONFIRMED_BEFORE_THE_KILL:
                server.kill()
            assert answer.json()["appended"] == {"trade_recorded": 2}

    command = [sys.executable, "-m", "ledger", "--db", db, "serve", "--writable", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            with (
                httpx.Client(base_url=address, headers=headers, trust_env=False, timeout=60) as client,
                ThreadPoolExecutor(CLIENTS) as pool,
            ):
                in_doubt = list(pool.map(lambda name: feed(name, client, server), range(CLIENTS)))
        finally:
            server.kill()

    def sides():
        return Counter(each.ref for each in ledger.events(type="trade_recorded"))

    survived = sides()
    assert len(confirmed) >= CONFIRMED_BEFORE_THE_KILL and set(survived.values()) == {2}
    assert set(confirmed) <= set(survived) <= {*confirmed, *in_doubt}

    again = serve(db, writable=True)
    for ref in in_doubt + confirmed[-2:]:
        assert (
            again.post("/api/import", json={"rows": deal_rows(ref, 1)}, headers=headers).json()["skipped"]
            == survived[ref]
        )
    assert sides() == dict.fromkeys(confirmed + in_doubt, 2)
    assert book.position("A1") == len(confirmed) + CLIENTS and ledger.verify().ok
