"""PostgreSQL as it is run in production: with poolers, replicas, timeouts and other schemas."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from dftree.errors import Unavailable
from dftree_server._storage.store import Block, StoreError
from support.health import health
from support.postgres import Cluster, Database
from support.servers import Server, eventually, steady_address
from support.stores import acquired
from support.telemetry import Scrape

BLOCK = Block(2, 0, b"kept")


def configure(store, **settings):
    """For the sessions that start from now on."""
    for name, value in settings.items():
        store.execute(f"ALTER DATABASE {store.url.rpartition('/')[2]} SET {name} = '{value}'")


def wait_for_beats(store, count):
    def beats():
        return store.execute("SELECT beats FROM dftree_lease")[0][0]

    first = beats()
    eventually(lambda: time.sleep(0.1) or beats() >= first + count)


def test_the_store_is_found_along_the_whole_search_path(postgres_store):
    with acquired(postgres_store) as store:
        store.write([BLOCK], [])
    postgres_store.execute("CREATE SCHEMA dftree")
    with acquired(postgres_store) as store:
        assert store.read(2, 0, 1) == [BLOCK]


def test_a_pooler_in_transaction_mode_works_and_gets_no_settings(postgres_cluster, postgres_store):
    """All share one session, whose defaults are the least convenient."""
    configure(
        postgres_store, synchronous_commit="off", default_transaction_isolation="serializable"
    )
    settings = "SELECT name, setting FROM pg_settings WHERE name <> 'application_name'"
    options = {"pool_mode": "transaction", "default_pool_size": 1}
    with postgres_cluster.pooled(postgres_store, **options) as pooled:
        before = pooled.execute(settings)
        for term in range(2):
            with acquired(pooled) as store:
                postgres_store.execute(
                    "ALTER TABLE dftree_blocks ADD IF NOT EXISTS"
                    " mode text DEFAULT current_setting('synchronous_commit')"
                )
                wait_for_beats(postgres_store, 1)
                for number in range(20):
                    store.write([Block(2 + term, number, b"")], [(1, 1)] * (number % 2))
                assert set(pooled.execute(settings)) >= set(before)
    assert postgres_store.execute("SELECT DISTINCT mode FROM dftree_blocks") == [("on",)]


def test_beats_and_writes_do_not_conflict_where_the_default_is_serializable(postgres_store):
    configure(postgres_store, default_transaction_isolation="serializable")
    postgres_store.lease = 0.01
    with acquired(postgres_store) as store:
        for _ in range(200):
            store.write([BLOCK], [(1, 1)])
        wait_for_beats(postgres_store, 1)


@pytest.mark.parametrize("pooled", [False, True])
def test_idle_sessions_are_kept(postgres_cluster, postgres_store, pooled):
    configure(postgres_store, idle_session_timeout="2s" if pooled else "200ms")
    exempt = Database(f"{postgres_store.url}?options=-cidle_session_timeout%3D0")

    def leads():
        with contextlib.suppress(StoreError):  # a session can time out before its first statement
            return store.acquire()

    with contextlib.ExitStack() as stack:
        if pooled:
            postgres_store = stack.enter_context(postgres_cluster.pooled(postgres_store))
        store = stack.enter_context(contextlib.closing(postgres_store.open()))
        eventually(leads)
        epoch = exempt.execute("SELECT epoch FROM dftree_lease")
        wait_for_beats(exempt, 9 if pooled else 2)
        store.write([BLOCK], [])
        # A new connection shows as a new epoch. Behind a pooler, a stall may cost one.
        assert pooled or exempt.execute("SELECT epoch FROM dftree_lease") == epoch


def test_a_database_that_turns_read_only_refuses_writes_and_nothing_else(
    postgres_cluster, postgres_store
):
    def set_read_only(value):
        with postgres_store.connect() as connection:
            connection.execute("SET default_transaction_read_only = off")
            connection.execute(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
            connection.execute("SELECT pg_reload_conf()")
        eventually(lambda: postgres_store.execute("SHOW transaction_read_only") == [(value,)])

    with contextlib.ExitStack() as stack:
        with acquired(postgres_store) as store:
            store.write([BLOCK], [])
            stack.callback(set_read_only, "off")
            set_read_only("on")
            wait_for_beats(postgres_store, 2)
            with pytest.raises(StoreError, match="read-only"):
                store.write([Block(2, 0, b"refused")], [])
            eventually(store.holds_lease)
        with acquired(postgres_store) as store:
            assert store.read(2, 0, 1) == [BLOCK]
            set_read_only("off")
            store.write([BLOCK], [])


@pytest.fixture(scope="module")
def replicated(postgres_cluster):
    with Cluster(fsync="off") as primary, primary.replica() as replica:
        yield primary, replica


def test_of_several_hosts_the_primary_is_chosen(replicated):
    primary, replica = replicated
    store = primary.new_store(among=[replica, primary])
    name = store.url.rpartition("/")[2]
    eventually(lambda: replica.execute("SELECT 1 FROM pg_database WHERE datname = %s", [name]))
    with acquired(store) as opened:
        opened.write([BLOCK], [])


def test_a_lost_synchronous_replica_shows_and_no_write_is_acknowledged_without_it(replicated):
    (primary, replica), metrics = replicated, steady_address()
    store = primary.new_store(lease=600)
    configure(store, client_min_messages="error")
    flags = "--workers", 1, "--commit-timeout", 1, "--drain-timeout", 0, "--metrics-listen", metrics
    waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"

    def lose_replica_during(write):
        replica.stop()
        writing = threads.submit(write)
        ((pid,),) = eventually(lambda: primary.execute(waiting))
        return writing, pid

    with (
        ThreadPoolExecutor() as threads,
        Server(*store.flags, *flags) as server,
        server.client(retry_for=0) as client,
        server.client() as patient,
    ):
        for name in ("written", "other"):
            patient.create_forest(name).add(1)
        written, other = client.forest("written"), client.forest("other")
        writing, pid = lose_replica_during(lambda: written.add(2))
        eventually(lambda: health(server.address) == "NOT_SERVING")
        assert Scrape(metrics).value("dftree_refusing_writes") == 1
        with pytest.raises(Unavailable, match="commit_timeout"):
            other.add(2)
        assert other.roots() == [1]

        primary.execute("SELECT pg_cancel_backend(%s)", [pid])
        with pytest.raises(Unavailable, match="synchronous replica"):
            writing.result()
        replica.start()
        patient.forest("written").add(3)
        assert sorted(written.roots()) == [1, 3]
        eventually(lambda: health(server.address) == "SERVING")

        writing, _ = lose_replica_during(lambda: written.add(4))
        assert server.stop() == 0
        assert isinstance(writing.exception(), Unavailable)
        replica.start()
    assert "Traceback" not in server.log


def test_a_pooler_cannot_carry_a_leader_over_to_a_restarted_database(
    postgres_cluster, postgres_store
):
    """It might as well be a replica that lacks some of the leader's writes."""
    postgres_store.lease = 100_000
    with (
        postgres_cluster.pooled(postgres_store, pool_mode="transaction") as pooled,
        acquired(pooled) as store,
    ):
        postgres_cluster.stop()
        postgres_cluster.start()
        with pytest.raises(StoreError, match="restarted or failed over"):
            store.write([BLOCK], [])
