"""Two servers on one PostgreSQL database."""

import contextlib
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from dftree.errors import Unavailable
from dftree.v1.admin_pb2 import StatusRequest
from dftree.v1.admin_pb2_grpc import AdminServiceStub
from dftree_client import AsyncClient, Client
from support.health import health
from support.servers import PATIENCE, Server, eventually, steady_address
from support.traffic import Traffic
from support.warm import Warm

FOR_EVER = 100_000  # a lease that no test outlasts
SHORT = 2  # for a test that waits one out, and holds whichever server leads


@pytest.fixture(scope="module")
def warm():
    with Warm() as made:
        yield made


@pytest.fixture
def start(postgres_store, warm):
    """A `cold` server is not forked, so its stop takes in the interpreter's own exit."""
    postgres_store.lease = None  # the default, which a leader keeps on a loaded machine too
    with contextlib.ExitStack() as stack:

        def start(announcement, cold=False, **options):
            flags, popen = (*postgres_store.flags, "--workers", 2), None if cold else warm.popen
            server = stack.enter_context(Server(*flags, wait=False, popen=popen, **options))
            stack.callback(server.process.send_signal, signal.SIGCONT)
            if announcement:
                server.wait_for(announcement)
            return server

        yield start


def client_of(*servers):
    return Client([server.address for server in servers], retry_for=PATIENCE)


def test_a_standby_is_alive_but_not_serving_until_a_clean_stop_hands_over(postgres_store, start):
    postgres_store.lease = FOR_EVER
    leader, standby = start("listening on", cold=True), start("standing by on")
    assert health(leader.address) == "SERVING"
    assert health(standby.address) == "NOT_SERVING"
    assert health(standby.address, "liveness") == "SERVING"
    with standby.client(retry_for=0) as client, pytest.raises(Unavailable, match="standby"):
        client.forests()

    with client_of(standby, leader) as client, Traffic(client) as traffic:
        traffic.flows()
        assert leader.stop() == 0
        traffic.flows()
    assert health(standby.address) == "SERVING"


def test_stopping_a_standby_leaves_the_leader_alone(postgres_store, start):
    postgres_store.lease = FOR_EVER
    start("listening on")
    lease = postgres_store.execute("SELECT epoch, seconds FROM dftree_lease")
    assert start("standing by on", cold=True).stop() == 0
    assert postgres_store.execute("SELECT epoch, seconds FROM dftree_lease") == lease


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_each_write_is_applied_once_when_the_leader_fails(postgres_store, start, fault):
    postgres_store.lease = SHORT
    leader, standby = start("listening on"), start("standing by on")
    with client_of(leader, standby) as client, Traffic(client) as traffic:
        traffic.flows()
        leader.process.send_signal(fault)
        traffic.flows()
        leader.process.send_signal(signal.SIGCONT)
        traffic.flows()
        client.verify()


def test_a_write_that_committed_but_was_never_acknowledged_is_not_repeated(postgres_store, start):
    postgres_store.lease = FOR_EVER
    leader, standby = start("listening on"), start("standing by on")
    with client_of(leader, standby) as client, ThreadPoolExecutor() as threads:
        forest = client.create_forest("f", columns={"n": int})
        forest.add(1)
        blocks = "SELECT count(*) FROM dftree_blocks"
        before = postgres_store.execute(blocks)
        with postgres_store.connect() as blocker, blocker.transaction():
            blocker.execute("LOCK dftree_blocks IN SHARE MODE")
            writing = threads.submit(forest.add_value, 1, "n", 1)
            postgres_store.blocked_session()
            standby.process.send_signal(signal.SIGSTOP)
            leader.process.send_signal(signal.SIGSTOP)
        eventually(lambda: postgres_store.execute(blocks) != before)
        leader.stop(signal.SIGKILL)
        postgres_store.end_lease()
        standby.process.send_signal(signal.SIGCONT)
        writing.result()
        assert forest.value(1, "n") == 1


def test_a_paused_leader_that_wakes_neither_writes_nor_answers_and_then_stands_by(start):
    old, new = start("listening on"), start("standing by on")
    with old.client(retry_for=0) as stale, client_of(new) as client:
        with client_of(old) as patient:
            patient.create_forest("f", columns={"n": int}).add(1, values={"n": 1})
        stale_forest = stale.forest("f")
        old.process.send_signal(signal.SIGSTOP)
        forest = client.forest("f")
        forest.set_value(1, "n", 2)

        # These wait in its socket, so they are the first thing that it sees.
        with ThreadPoolExecutor() as threads:
            calls = [
                threads.submit(stale_forest.value, 1, "n"),
                threads.submit(stale_forest.set_value, 1, "n", 3),
                threads.submit(stale.forests),
            ]
            eventually(lambda: all(call.running() or call.done() for call in calls))
            old.process.send_signal(signal.SIGCONT)
        assert [type(call.exception()) for call in calls] == [Unavailable] * len(calls)

    old.wait_for("standing by on")
    assert health(old.address) == "NOT_SERVING"
    assert new.stop() == 0
    with client_of(old) as client:
        assert client.forest("f").value(1, "n") == 2
        assert sum(worker.vertices for worker in client.status().workers) == 1


def test_servers_and_clients_ride_through_a_crash_of_postgresql(
    postgres_cluster, postgres_store, start
):
    postgres_store.lease = SHORT
    servers = start("listening on"), start("standing by on")
    with client_of(*servers) as client, Traffic(client) as traffic:
        traffic.flows()
        postgres_cluster.stop()
        try:
            eventually(lambda: all("cannot reach the store" in each.log for each in servers))
            assert {health(each.address) for each in servers} == {"NOT_SERVING"}
        finally:
            postgres_cluster.start()
        traffic.flows()
        client.verify()
    for server in servers:
        assert server.process.poll() is None
        assert postgres_cluster.password not in server.log
        assert "Traceback" not in server.log


def test_a_recovering_server_is_alive_not_serving_and_reconnects(postgres_store, start):
    start("listening on").stop()
    address = steady_address()
    with postgres_store.connect() as blocker, blocker.transaction():
        blocker.execute("LOCK dftree_blocks")
        server = start(None, listen=address)
        session = postgres_store.blocked_session()
        assert health(address) == "NOT_SERVING"
        assert health(address, "liveness") == "SERVING"
        blocker.execute("SELECT pg_terminate_backend(%s)", [session])
        eventually(lambda: "connected to the store again" in server.log)
    server.wait_for("listening on")


def test_a_plain_grpc_client_finds_the_leader_by_health_checks(postgres_store, start):
    postgres_store.lease = FOR_EVER
    leader, standby = start("listening on"), start("standing by on")
    config = {
        "loadBalancingConfig": [{"round_robin": {}}],
        "healthCheckConfig": {"serviceName": ""},
    }
    options = [("grpc.service_config", json.dumps(config)), ("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(f"ipv4:{standby.address},{leader.address}", options) as channel:
        for _ in range(10):
            status = AdminServiceStub(channel).Status(StatusRequest(), wait_for_ready=True)
            assert status.workers[0].pid in [worker.pid for worker in leader.workers()]


async def test_the_sdk_finds_the_leader_behind_one_name(postgres_store, start):
    """gRPC's `ipv4:` scheme stands in for a DNS name, which resolves to these in this order."""
    postgres_store.lease = FOR_EVER
    leader, standby = start("listening on"), start("standing by on")
    name = [f"ipv4:{standby.address},{leader.address}"]
    async with AsyncClient(name) as waiting:
        await waiting.create_forest("f")
        with Client(name) as client:
            assert client.forests() == ["f"]
            assert leader.stop() == 0
            assert client.forests() == await waiting.forests() == ["f"]
