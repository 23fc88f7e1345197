"""Who is answered, and what no request can do."""

import os
import re
import signal
import socket
import subprocess
import sys

import httpx
import pytest
from harness import refused
from made_up import LDT

from ledger import Unavailable
from ledger.web import server
from ledger.web.app import create_app

TOKEN = "correct:horse-battery"
PATHS = "/", "/positions", "/actions/F7100", "/api/status", "/openapi.json", "/static/console.css", "/nothing"


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"])
def test_a_request_addressed_to_loopback_is_answered(restated, host):
    assert restated.get("/api/status", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "127.0.0.1.example", "localhost:x", ""])
def test_a_request_addressed_to_another_name_is_refused(restated, host):
    assert {restated.get(path, headers={"Host": host}).status_code for path in PATHS} == {400}


@pytest.mark.parametrize("header", ["Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP"])
def test_a_request_through_a_proxy_needs_a_token(restated, serve, restated_db, header):
    forwarded = {"Host": "127.0.0.1:8000", header: "proxy.example"}
    answer = restated.get("/api/status", headers=forwarded)
    assert answer.status_code == 400 and "LEDGER_TOKEN" in answer.text
    assert serve(restated_db, TOKEN).get("/api/status", headers=forwarded, auth=("", TOKEN)).is_success


def test_the_token_guards_every_route(serve, restated_db):
    client = serve(restated_db, TOKEN)
    wrong = b"", b"Bearer", b"Bearer wrong", f"Bearer {TOKEN}x".encode(), b"Bearer \xff", b"Basic \xff!", b"Basic a"
    for path in PATHS:
        assert {client.get(path, headers={"Authorization": each}).status_code for each in wrong} == {401}
        assert client.get(path, params={"token": TOKEN}).status_code == 401
        assert client.get(path, auth=(TOKEN, "")).headers["www-authenticate"].startswith("Basic")
    for path in PATHS[:-1]:
        assert client.get(path, headers={"Authorization": f"Bearer {TOKEN}", "Host": "ledger.example"}).is_success
        assert client.get(path, auth=("anyone", TOKEN)).is_success


def test_every_answer_forbids_scripts_and_outside_sources(restated):
    for answer in (*map(restated.get, PATHS), restated.get("/", headers={"Host": "other.example"})):
        policy = answer.headers["content-security-policy"]
        assert policy.startswith("default-src 'none'") and set(re.findall("'(.*?)'", policy)) == {"none", "self"}
    assert restated.get("/docs").status_code == 404


def test_only_get_is_served(restated):
    for method in ("POST", "PUT", "PATCH", "DELETE"):
        assert {restated.request(method, path).status_code for path in PATHS[:-1]} == {405}


def test_the_database_is_opened_read_only(book, db):
    with create_app(db).state.ledger as ledger, refused("read_only", Unavailable):
        ledger.process(LDT)


def test_a_database_that_cannot_be_used_gives_503(client):
    for path in ("/", "/api/positions"):
        answer = client.get(path)
        assert answer.status_code == 503
    assert answer.json()["faults"][0]["remedies"][0]["operation"] == "upgrade"


def test_no_value_of_any_parameter_is_a_server_error(five_notices, client):
    odd = "\0", "é\u202e", "-1", "9" * 18, "9" * 5000, "0001-01-01", "2199-12-31T23:59-23:59"
    routes = {
        "/position?account=ALPHA-1&contract=IHGG": ("as_of", "known_at", "account", "expiry", "strike", "right"),
        "/changes?since=0": ("since", "underlying", "offset"),
        "/events": ("after", "before", "type", "notice", "limit", "dated"),
    }
    urls = [httpx.URL(url).copy_set_param(name, value) for url in routes for name in routes[url] for value in odd]
    for url in (*urls, "/actions/", "/actions/%00", "/api/actions/%ff", "/static/%00", "/static/..%2Fapp.py"):
        assert client.get(url).status_code in (200, 400, 404), url


@pytest.mark.parametrize("token", ["", " "])
def test_serving_beyond_loopback_needs_a_token(monkeypatch, tmp_path, token):
    monkeypatch.setenv("LEDGER_TOKEN", token)
    with refused("cannot_serve", host="0.0.0.0"):  # with no database, it could not listen even if it tried
        server.serve(str(tmp_path / "none.db"), host="0.0.0.0")


def test_a_missing_database_is_reported_and_not_created(tmp_path):
    with refused("no_ledger", Unavailable):
        server.serve(str(tmp_path / "none.db"), port=0)
    assert not any(tmp_path.iterdir())


def test_a_port_that_cannot_be_bound_is_refused(restated_db):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port in (taken.getsockname()[1], 65_536):
            with refused("cannot_serve", port=port):
                server.serve(restated_db, port=port)


def test_the_server_says_where_it_is_takes_the_token_and_ends_quietly_on_ctrl_c(restated_db):
    command = [sys.executable, "-m", "ledger", "--db", restated_db, "serve", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | {"LEDGER_TOKEN": TOKEN}, **pipes) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
            with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
                assert [client.get("api/status", auth=each).status_code for each in (None, ("", TOKEN))] == [401, 200]
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60) == ("", "")
            assert process.returncode == 0
        finally:
            process.kill()
