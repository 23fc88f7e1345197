import sys

import pytest
from workloads import Market

collect_ignore_glob = [] if sys.platform == "linux" else ["*"]  # the faults are made with Linux's own means


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    return Market(tmp_path_factory.mktemp("market"))
