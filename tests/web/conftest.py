"""Requests go to a real server on loopback, which reads the same database that the test writes to."""

import socket
import threading
from contextlib import ExitStack, contextmanager

import httpx
import pytest
import uvicorn
from books import FIVE_NOTICES

from ledger import Ledger
from ledger.web.app import create_app


@contextmanager
def _served(db, token=None):
    server = uvicorn.Server(uvicorn.Config(create_app(db, token), log_config=None, ws="none"))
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


@pytest.fixture
def serve():
    with ExitStack() as servers:
        yield lambda db, token=None: servers.enter_context(_served(db, token))


@pytest.fixture
def client(serve, db):
    return serve(db)


@pytest.fixture(scope="session")
def restated_db(tmp_path_factory):
    """The five notices, then the late trade. For tests that only read, and that no database could answer otherwise."""
    db = str(tmp_path_factory.mktemp("web") / "ledger.db")
    with Ledger(db, actor="tests") as ledger:
        ledger.import_files(FIVE_NOTICES / "input", process_to="2015-06-30")
        ledger.import_files(FIVE_NOTICES / "later")
    return db


@pytest.fixture(scope="session")
def restated(restated_db):
    with _served(restated_db) as client:
        yield client
