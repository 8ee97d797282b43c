import pytest

from cli.conftest import dftree  # noqa: F401
from support.following import Follower
from support.postgres import Cluster, missing


@pytest.fixture(scope="session")
def cluster():
    if reason := missing():
        pytest.skip(reason)
    with Cluster(fsync="off", wal_level="logical", max_replication_slots=30) as cluster:
        yield cluster


@pytest.fixture
def database(cluster):
    return cluster.new_store()


@pytest.fixture
def follow(dftree, database):  # noqa: F811
    """Starts a follower of a table of `database`, for the forest `org` on the shared server."""

    def start(table="staff", *flags, url=database.url):
        address = dftree.env["DFTREE_SERVER"]
        return Follower(address, "org", url, table, *flags, env=dftree.env)

    return start
