"""Every route, walked as a member, in a ledger where another member's names are planted."""

import io
import re

import httpx
from harness import bearer, sheets_of
from made_up import EX
from openings import traces_of_zulu

from ledger.web import api, forms, pages

NEEDED = {
    "explain": "account=A2&contract=ABXQ&with_reversed=true",
    "position": "account=COMER&contract=ABXQ&with_reversed=true",
    "changes": "since=0",
    "search": "text=u",
    "account": "account=COMER",
    "member": "member=A",
    "series": "contract=ABCQ&expiry=2020-06-18&right=future",
    "statement": "member=A&from=2020-02-01",
    "margin": "from=2020-02-01",
}
ASKING_FOR_MORE = ("member", "ZULU"), ("account", "ZULU-1"), ("format", "csv")
CLOSED = {
    "sources",
    "users",
    "proposals",
    "policy",
    "verify",
    "reconcile",
    "read-notice",
    "calc",
    "amendments",
    "evidence",
}


def every_route():
    """A route that is added later is walked too."""
    for route in (*api.router(True).routes, *pages.router().routes, *forms.router(False).routes):
        if "GET" not in route.methods:
            continue
        page = route.path.removeprefix("/api").split("/")[1]
        notices = ("R1", "WAITS", "GONE", "SPLIT") if "{notice" in route.path else ("1",)
        for name in notices:
            yield page, httpx.URL(f"{re.sub('{.*}', name, route.path)}?{NEEDED.get(page, '')}")


def text_of(answer):
    is_workbook = "spreadsheet" in answer.headers["content-type"]
    text = repr(sheets_of(io.BytesIO(answer.content))) if is_workbook else answer.text
    return re.sub(r"<svg.*</svg>", "", text, flags=re.DOTALL)  # a coordinate may hold any digits


def test_no_route_shows_a_member_anything_of_another(planted, serve):
    client = serve(planted.db, writable=True)
    member, auditor = (bearer(planted.tokens[name]) for name in ("member", "auditor"))
    assert traces_of_zulu(client.get("/actions/R1", headers=auditor).text)
    clocks = {"as_of": EX, "known_at": planted.nobody.head}
    for name, url in every_route():
        answer = client.get(url.copy_merge_params({} if name == "verify" else clocks), headers=member)
        assert answer.status_code == (403 if name in CLOSED else 200), url
        assert name in CLOSED or not re.search(f'href="/({"|".join(CLOSED)})', answer.text), url
        answers = [answer]
        if url.path.startswith("/api/"):
            answers += (client.get(url.copy_set_param(*each), headers=member) for each in ASKING_FOR_MORE)
        assert [trace for each in answers for trace in traces_of_zulu(text_of(each))] == [], url
