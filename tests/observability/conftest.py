import pytest

from support.postgres import postgres_cluster, postgres_store  # noqa: F401
from support.servers import Server
from support.telemetry import Scrape


@pytest.fixture(scope="session")
def scrape():
    """Of a server that has answered a request."""
    with Server("--memory", "--workers", 1, "--metrics-listen", "127.0.0.1:0") as server:
        with server.client() as client:
            client.status()
        return Scrape.of(server)
