import os
import sys
from multiprocessing import forkserver

import pytest
from workloads import Market

collect_ignore_glob = [] if sys.platform == "linux" else ["*"]  # the faults are made with Linux's own means


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    return Market(tmp_path_factory.mktemp("market"))


@pytest.fixture(scope="session", autouse=True)
def _fork_server():
    """Before Python 3.12.8, the server looks for the modules that it preloads only on its own default path."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
        forkserver.ensure_running()
