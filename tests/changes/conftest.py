import pytest

from support.servers import Server


@pytest.fixture(scope="package")
def memory_server():
    """With a short history. Tests use names of their own, and leave it running."""
    with Server("--memory", "--workers", 2, "--history-bytes", 100_000) as server:
        yield server
    assert "Traceback" not in server.log, server.log
