import pytest

import pwexp
from tests.platforms.studies import STUDY


@pytest.fixture
def data(tmp_path):
    return tmp_path / "answers.db"


@pytest.fixture
def start(data):
    """Starts servers on free ports of the loopback address, and stops them after the test."""
    servers = []

    def serve(study=STUDY, **options):
        servers.append(pwexp.serve(study, **{"data": data, "port": 0, "background": True} | options))
        return servers[-1]

    yield serve
    for server in servers:
        server.stop()
