import os
import sys
from contextlib import nullcontext
from multiprocessing import forkserver

import pytest
from harness import postgres_schemas
from processes import SERVER
from workloads import Market

collect_ignore_glob = [] if sys.platform == "linux" else ["*"]  # the faults are made with Linux's own means


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    return Market(tmp_path_factory.mktemp("market"))


@pytest.fixture(scope="session", autouse=True)
def _fork_server(postgres_if_any):
    with postgres_schemas(postgres_if_any) if postgres_if_any else nullcontext(lambda: "") as new_postgres:
        with pytest.MonkeyPatch.context() as patch:
            # Before Python 3.12.8, the server looks for the modules that it preloads only on its own default path.
            patch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
            patch.setenv("LEDGER_TEST_WARM_UP", new_postgres())
            forkserver.ensure_running()
        # The server answers only once it has warmed up, and until then it needs its schema.
        first = SERVER.Process()
        first.start()
        first.join()
