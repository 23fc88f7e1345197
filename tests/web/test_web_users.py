"""Who the server answers once the ledger has users, and what it writes for them."""

import json
import re
from html import unescape

import pytest
from harness import bearer, refused
from made_up import DIVIDEND, EX, LDT, TRADES, trade

from ledger.web import requests, server, sessions
from ledger.web.guard import PROXY_SECRET_HEADER, SignOnProxy

ROW = {"ref": "LIVE", "date": EX, "account": "A2", "contract": "ABCQ", "quantity": 7, "price": "10"}
PROXY = SignOnProxy("X-Remote-User", "s" * 32)


@pytest.fixture
def client(serve, house):
    return serve(house.db, "the-servers-own", writable=True, proxy=PROXY)


@pytest.fixture
def post(client, house):
    def post(user, path, **body):
        return client.post(f"/api/{path}", json=body, headers=bearer(house.tokens.get(user, user)))

    return post


def hidden(page):
    return {name: unescape(value) for name, value in re.findall(r'type="hidden" name="(.*?)" value="(.*?)"', page.text)}


def cookie_in(client):
    ((name, value),) = client.cookies.items()
    return f"{name}={value}"


def sign_in(client, token, **more):
    return client.post("/sign-in", data=hidden(client.get("/sign-in")) | {"token": token, **more})


def test_every_route_asks_who_is_calling(client, house, monkeypatch, serve):
    monkeypatch.setenv("LEDGER_USER_TOKEN", house.tokens["deputy"])  # that of whoever started the server
    client = serve(house.db, writable=True)
    routes = client.get("/openapi.json", headers=bearer(house.tokens["auditor"])).json()["paths"]
    asked = [(method, re.sub("{.*}", "1", path)) for path in routes for method in routes[path]]
    assert ("post", "/api/proposals/1/approve") in asked
    for method, path in (*asked, ("get", "/"), ("get", "/openapi.json"), ("post", "/write/process"), ("get", "/none")):
        for headers in ({}, bearer("wrong")):
            assert client.request(method, path, headers=headers).status_code == 401, path
    assert client.get("/static/console.css").is_success


def test_the_servers_own_token_reads_everything_and_never_writes(client, post):
    assert len(client.get("/api/positions", auth=("", "the-servers-own")).json()["rows"]) == 2
    assert post("the-servers-own", "process").status_code == 403
    page = sign_in(client, "the-servers-own")
    assert client.post("/write/process", data={"form_key": hidden(page)["form_key"], "step": "book"}).status_code == 403


def test_a_server_writes_only_if_it_is_told_to_and_has_users(serve, house, restated_db):
    client = serve(house.db)
    assert client.post("/api/process", headers=bearer(house.tokens["operator"])).status_code in (404, 405)
    assert "Sign out" in sign_in(client, house.tokens["operator"]).text and client.get("/write").status_code == 404
    with refused("no_users"):
        server.serve(restated_db, port=0, writable=True)
    assert serve(restated_db, writable=True).post("/api/process").status_code == 403


def test_a_retried_request_books_once_and_a_price_is_never_a_float(client, house):
    body = json.dumps({"rows": [ROW], "source": "feed"}).replace('"10"', "123456789012.123456")
    first, again = (client.post("/api/import", content=body, headers=bearer(house.tokens["operator"])) for _ in "12")
    assert first.json()["appended"] == {"trade_recorded": 1, "source_recorded": 1}
    assert (again.json()["appended"], again.json()["skipped"], again.json()["head"]) == ({}, 1, first.json()["head"])
    (row,) = house.auditor.ledger.events(ref="LIVE")
    assert (str(row.price), row.source, row.actor) == ("123456789012.123456", "feed", "operator")


def test_files_are_proposed_and_approved(client, post, house):
    files = [("files", ("n1.toml", DIVIDEND)), ("files", ("../../late.csv", TRADES + trade("A2", 10)))]
    upload = {"files": files, "headers": bearer(house.tokens["operator"])}
    assert client.post("/api/import", **upload).json()["faults"][0]["code"] == "needs_approval"
    tried = client.post("/api/import", data={"dry_run": "true", "process_to": EX}, **upload).json()
    assert [row["after"] for row in tried["worksheets"][0]["rows"]] == [120, 12, -120]
    assert client.post("/api/import", data={"propose": "true", "process_to": EX}, **upload).json()["proposal"] == 1
    assert post("operator", "proposals/1/approve").status_code == 403
    assert post("approver", "proposals/1/approve").json()["applied"][0]["notice"] == "N1"
    assert post("approver", "proposals/1/reject", reason="late").status_code == 400
    assert [each.name for each in house.auditor.ledger.sources()][-2:] == ["n1.toml", "late.csv"]


def test_each_other_write_has_its_route(post, house):
    house.approved(DIVIDEND)
    seq = house.auditor.ledger.events(ref="OLD").rows[0].seq
    assert post("operator", "process", to=LDT).json()["processed_to"] == LDT
    (unbalanced,) = post("operator", "import", rows=[ROW]).json()["checks"]
    writes = {"reverse": {"ref": "OLD"}, "cancel": {"notice": "N1"}, "undo": {"seq": seq}}
    for path, body in (writes | {"acknowledge": {"ids": [unbalanced["id"]]}}).items():
        assert post("auditor", path, reason="why", **body).status_code == 403
        id = post("operator", path, reason="why", propose=True, **body).json()["proposal"]
        assert post("approver", f"proposals/{id}/reject", reason="no").json()["appended"] == {"proposal_rejected": 1}


def test_a_refusal_names_its_place_and_nothing_is_written(client, post, house):
    head, headers = house.auditor.head, bearer(house.tokens["operator"])
    faults = post("operator", "import", rows=[ROW, ROW | {"ref": "2", "account": "NONE"}]).json()["faults"]
    assert [each["place"] for each in faults] == ["rows, row 2, account"]
    upload = client.post("/api/import", files={"files": ("t.csv", TRADES + trade("A1", "x"))}, headers=headers)
    assert [each["place"] for each in upload.json()["faults"]] == ["t.csv, row 2, quantity"]
    bad = b"{", b"[]", b"\xff", b"{}", b'{"rows": 1}', b'{"rows": [1]}', b'{"row": []}', b'{"rows":' + b"[" * 10**5
    bad += b'{"rows": [], "process_to": "soon"}', b'{"action": {}}', b'{"rows": [{"quantity": 1e9999999999999999999}]}'
    for content in bad:
        assert client.post("/api/import", content=content, headers=headers).status_code == 400, content
    for name in ("..", "a" * 300):
        assert client.post("/api/import", files={"files": (name, "x")}, headers=headers).status_code == 400
    broken = headers | {"Content-Type": "multipart/form-data; boundary=x"}
    assert client.post("/api/import", content=b"no parts", headers=broken).status_code == 400
    assert post("approver", f"proposals/{10**30}/approve").status_code == 400
    assert house.auditor.head == head


def test_a_body_past_the_limit_is_refused_whether_or_not_it_says_its_length(client, house):
    too_much = b" " * (requests.LARGEST_BODY + 1)
    for content in (too_much, iter([too_much])):
        assert client.post("/api/import", content=content, headers=bearer(house.tokens["operator"])).status_code == 413
    assert client.post("/sign-in", data={"token": "x" * 10_000}).status_code == 413


def test_signing_in_gives_a_new_safe_cookie_and_leads_only_to_this_site(client, house):
    page = client.get("/actions?underlying=ABC")
    planted = cookie_in(client)
    answer = client.post("/sign-in", data=hidden(page) | {"token": house.tokens["auditor"]})
    cookie = answer.history[0].headers["set-cookie"]
    assert answer.url.params["underlying"] == "ABC" and cookie_in(client) != planted
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and house.tokens["auditor"] not in cookie
    client.cookies.clear()
    assert "Secure" in client.get("/sign-in", headers={"X-Forwarded-Proto": "https"}).headers["set-cookie"]
    for onward in ("//other.example", "/\\other.example", "https://other.example", "/\t/other.example"):
        client.cookies.clear()
        form = hidden(client.get("/sign-in")) | {"token": house.tokens["auditor"], "onward": onward}
        assert client.post("/sign-in", data=form, follow_redirects=False).headers["location"] == "/"


def test_a_session_ends_on_signing_out_with_time_and_with_its_user(client, house, monkeypatch):
    def is_open(cookie):
        client.cookies.clear()
        return client.get("/api/status", headers={"Cookie": cookie}).is_success

    page, copied = sign_in(client, house.tokens["auditor"]), cookie_in(client)
    client.post("/sign-out", data={"form_key": hidden(page)["form_key"]})
    assert not is_open(copied)

    sign_in(client, house.tokens["auditor"])
    assert is_open(cookie := cookie_in(client))
    house.approver.ledger.approve(house.admin.ledger.remove_user("auditor", propose=True).proposal)
    assert not is_open(cookie)

    monkeypatch.setattr(sessions, "LIFETIME", -1)
    assert sign_in(client, house.tokens["operator"]).status_code == 401


def test_a_browser_writes_only_through_a_form_that_the_console_gave_it(client, house):
    assert client.post("/sign-in", data={"token": house.tokens["operator"]}).status_code == 403
    anothers = hidden(sign_in(client, house.tokens["deputy"]))["form_key"]
    own = hidden(sign_in(client, house.tokens["operator"]))["form_key"]
    head = house.auditor.head
    for path in ("/write/process", "/draft", "/nominate", "/proposals/1/approve", "/sign-out", "/api/process"):
        for key in ({}, {"form_key": anothers}, {"form_key": "é"}):
            assert client.post(path, data={"step": "book", **key}).status_code == 403, path
    assert house.auditor.head == head
    assert "Booked" in client.post("/write/process", data={"step": "book", "form_key": own}).text


def test_failed_sign_ins_are_limited_for_a_while(client, house, monkeypatch):
    assert {sign_in(client, "wrong").status_code for _ in range(sessions.MOST_FAILURES)} == {401}
    assert sign_in(client, house.tokens["auditor"]).status_code == 429
    monkeypatch.setattr(sessions, "FAILURE_WINDOW", 0)
    assert sign_in(client, house.tokens["auditor"]).status_code == 200


def test_a_proxy_names_the_user_only_with_its_secret(client, house, serve):
    def via_proxy(name, secret=PROXY.secret):
        return {PROXY.header: name, PROXY_SECRET_HEADER: secret}

    assert [row["account"] for row in client.get("/api/positions", headers=via_proxy("Member")).json()["rows"]] == [
        "A1"
    ]
    for headers in ({PROXY.header: "operator"}, via_proxy("operator", "guess"), via_proxy("stranger")):
        assert client.get("/api/positions", headers=headers).status_code == 401
    operator = via_proxy("operator")
    assert client.post("/api/process", headers=operator).status_code == 403
    key = hidden(client.get("/write/process", headers=operator))["form_key"]
    assert "Booked" in client.post("/write/process", data={"step": "book", "form_key": key}, headers=operator).text
    assert serve(house.db).get("/api/positions", headers=operator).status_code == 401


def test_a_proxy_with_no_long_secret_is_refused(house, monkeypatch):
    monkeypatch.setenv("LEDGER_PROXY_HEADER", PROXY.header)
    with refused("cannot_serve", length=len(PROXY.secret)):
        server.serve(house.db, port=0)


def test_users_text_stays_text_in_a_preview_and_in_the_queue(client, house):
    key = hidden(sign_in(client, house.tokens["deputy"]))["form_key"]
    upload = {"files": ("<i>.csv", "account,member,kind,name\nC1,C,client,<script>x</script>\n")}
    preview = client.post("/write/import", data={"form_key": key, "step": "preview"}, files=upload)
    proposed = client.post("/write/import", data=hidden(preview) | {"step": "propose"})
    for page in (preview, proposed, client.get("/proposals/1")):
        assert "&lt;script&gt;" in page.text and "<script>" not in page.text
    assert "&lt;i&gt;.csv" in client.get("/proposals").text
