"""Requests go to a real server on loopback, which reads the same database that the test writes to."""

import socket
import threading
from contextlib import contextmanager
from functools import cache

import httpx
import pytest
import uvicorn
from harness import SAMPLES
from programs import CHROMIUM

from ledger import Ledger
from ledger.web import api, forms, pages
from ledger.web.app import create_app

_QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
_routers = {}  # by whether the app may write


@contextmanager
def _served(app):
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with httpx.Client(base_url=address, follow_redirects=True, trust_env=False, timeout=60) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="session")
def _shared_server():
    """It answers with the app that was added last. A server for each test would take 0.2 s to stop."""
    apps = []

    async def latest(scope, receive, send):
        if scope["type"] == "http":
            await apps[-1](scope, receive, send)

    with pytest.MonkeyPatch.context() as patch, _served(latest) as client:
        for module in (api, forms, pages):  # Their routes are the same for every ledger.
            patch.setattr(module, "router", cache(module.router))
        yield apps, client


@pytest.fixture
def serve(_shared_server):
    apps, client = _shared_server

    def start(db, token=None, **options):
        apps.append(create_app(db, token, **options))
        # FastAPI prepares an app's routes at its first request, which takes longer than most tests' own requests.
        apps[-1].router = _routers.setdefault(options.get("writable", False), apps[-1].router)
        client.cookies.clear()
        return client

    yield start
    while apps:
        apps.pop().state.ledger.close()


@pytest.fixture
def client(serve, db):
    return serve(db)


@pytest.fixture(scope="session")
def restated_db(tmp_path_factory):
    """The five notices, then the late trade. For tests that only read, and that no database could answer otherwise."""
    db = str(tmp_path_factory.mktemp("web") / "ledger.db")
    with Ledger(db, actor="tests") as ledger:
        ledger.import_files(SAMPLES / "input", process_to="2015-06-30")
        ledger.import_files(SAMPLES / "later")
    return db


@pytest.fixture(scope="session")
def restated(restated_db):
    with _served(create_app(restated_db)) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # slow, and few tests need it

    chromium = CHROMIUM.require()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[f"--{flag}" for flag in _QUIET.split()])
