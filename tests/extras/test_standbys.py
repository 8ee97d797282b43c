"""Standbys that follow the log and serve reads. test_failover.py has the lease's part."""

import asyncio
import contextlib
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from dftree.errors import InvalidArgument, PermissionDenied, Unavailable
from dftree.v1.forest_pb2 import AddRequest, DepthRequest
from dftree.v1.forest_pb2_grpc import ForestServiceStub
from dftree_client import AsyncClient, Client, _connection
from support.health import health
from support.proxy import Proxy
from support.rig import Rig
from support.scenario import ALL_COLUMNS, Scenario, as_rows
from support.servers import PATIENCE, Server, eventually
from support.telemetry import Scrape
from support.traffic import Traffic
from support.warm import Warm

FOR_EVER = 100_000  # a lease that no test outlasts


@pytest.fixture(scope="module")
def warm():
    with Warm() as made:
        yield made


@pytest.fixture
def start(postgres_store, warm, tmp_path):
    """The first server leads. Each has a `rig`, and a standby is returned once it serves reads."""
    postgres_store.lease, servers = FOR_EVER, []

    def start(*flags, leads=False):
        rig = Rig(tmp_path / f"rig{len(servers)}")
        server = Server(
            *(*postgres_store.flags, "--workers", 1, "--metrics-listen", "127.0.0.1:0", *flags),
            command=[sys.executable, "-m", "support.rig", str(rig.folder)],
            wait=False,
            popen=warm.popen,
        )
        server.rig = rig
        server.wait_for("standing by on" if servers and not leads else "listening on")
        servers.append(server)
        eventually(lambda: health(server.address, "reads") == "SERVING")
        return server

    yield start
    for server in servers:
        server.stop(signal.SIGKILL)
    for server in servers:
        assert "Traceback" not in server.log, server.log


def client_of(*servers, **options):
    return Client([server.address for server in servers], retry_for=PATIENCE, **options)


def answered(server):
    return sum(Scrape.of(server).values("dftree_requests_total", status="OK"))


def loads(server):
    """How often it has read a forest or graph whole."""
    return Scrape.of(server).value("dftree_datasets_read_total")


@contextlib.contextmanager
def held_back(standby):
    """It cannot read the log, but runs."""
    standby.rig.order("stall", "recovery", lasting=True)
    try:
        yield
    finally:
        standby.rig.withdraw()


def test_a_standby_follows_everything_and_takes_over_without_reading_it_again(start, tmp_path):
    leader = start("--snapshot-every", 500)
    with client_of(leader) as client:
        forest = client.create_forest("f", keys=str, columns=ALL_COLUMNS)
        scenario = Scenario(forest, 1, str, columns=ALL_COLUMNS)
        scenario.run(50)
        standby = start("--workers", 2)
    with client_of(leader, standby) as client, client_of(standby, reads="any") as reader:
        scenario.forest = client.forest("f")
        client.create_graph("g").add_edge(1, 2)
        client.create_forest("dropped").add(1)
        snapshots = Scrape.of(leader).value("dftree_snapshots_total")
        while Scrape.of(leader).value("dftree_snapshots_total") < snapshots + 2:
            scenario.run(50)
        client.backup(tmp_path / "backup", ["g"])
        client.drop_graph("g")
        client.restore(tmp_path / "backup")
        client.drop_forest("dropped")
        client.graph("g").add_edge(2, 3)
        client.create_forest("last")

        eventually(lambda: reader.forests() == ["f", "last"])
        assert sorted(as_rows(reader.forest("f").export())) == sorted(scenario.model.rows())
        assert reader.graph("g").connected(1, 3)
        before = loads(standby)
        assert leader.stop() == 0
        scenario.run(50)
        assert client.verify() == ["f", "g", "last"]
        assert loads(standby) == before <= 5


def test_a_retry_at_the_new_leader_gets_its_first_reply(start):
    leader, standby = start(), start()
    request = AddRequest(forest="f", request_id="once")
    request.vertex.int_key = 1
    with client_of(leader) as client:
        client.create_forest("f")
    with stub_of(leader) as stub:
        first = stub.Add(request)
    leader.stop()
    standby.wait_for("listening on")
    with stub_of(standby) as stub:
        assert stub.Add(request) == first


def test_behind_a_balancer_a_client_that_has_reached_a_standby_connects_again(start):
    leader, standby = start(), start()

    async def main():
        async with AsyncClient(balancer.address, retry_for=0) as client:
            with pytest.raises(Unavailable, match="addresses of all servers"):
                await client.forests()
            balancer.server, client._transport.retry_for = leader.address, 10
            await (await client.forest("f")).add(1)
            assert len(client._connection.channels) == 1

    with Proxy(standby.address, lambda: None) as balancer, client_of(leader) as direct:
        direct.create_forest("f")
        with Client(balancer.address, retry_for=10, reads="any") as client:
            eventually(client.forests)
            forest = client.forest("f")
            asyncio.run(main())
            assert next(forest.watch(since=0)).revision == 1
            forest.add(2)


@contextlib.contextmanager
def stub_of(server):
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield ForestServiceStub(channel)


def test_a_standby_answers_only_reads_that_allow_it_and_from_their_position_on(start):
    leader, standby = start(), start()
    with client_of(leader) as client:
        client.create_forest("f")
    write, read = AddRequest(forest="f"), DepthRequest(forest="f")
    write.vertex.int_key = read.vertex.int_key = 1
    with stub_of(leader) as stub:
        _, call = stub.Add.with_call(write, metadata=[("dftree-position", "0")])
        position = int(dict(call.trailing_metadata())["dftree-position"])

    def code(method, request, **metadata):
        try:
            method(request, metadata=[(f"dftree-{k}", str(v)) for k, v in metadata.items()])
        except grpc.RpcError as error:
            return error.code().name
        return "OK"

    with stub_of(standby) as stub:
        codes = []
        eventually(
            lambda: (
                codes.append(code(stub.Depth, read, reads="any", position=position))
                or codes[-1] == "OK"
            )
        )
        assert set(codes) <= {"OK", "UNAVAILABLE"}
        assert code(stub.Depth, read, reads="any", position=position + 99) == "UNAVAILABLE"
        assert code(stub.Depth, read, reads="any", position="-1") == "INVALID_ARGUMENT"
        assert code(stub.Depth, read) == code(stub.Depth, read, position=0) == "UNAVAILABLE"
        assert code(stub.Add, write, reads="any") == "UNAVAILABLE"
    assert health(standby.address) == "NOT_SERVING"
    with standby.client(retry_for=0) as client, pytest.raises(Unavailable, match="standby"):
        client.forests()
    with pytest.raises(InvalidArgument, match="'leader' or 'any'"):
        standby.client(reads="all")


def _write(reader, writer):
    reader.forest("f").set_value(1, "n", 2)


def _read(reader, writer):
    writer.forest("f").set_value(1, "n", 2)
    eventually(lambda: reader.forest("f").value(1, "n") == 2)


def _watch(reader, writer):
    with reader.forest("f").watch() as changes:
        writer.forest("f").set_value(1, "n", 2)
        next(changes)


def _mirror(reader, writer):
    with reader.mirror("f") as mirror:
        (forest := writer.forest("f")).set_value(1, "n", 2)
        mirror.wait(forest.revision)


def _see_an_error(reader, writer):
    writer.forest("f").batch().set_value(1, "n", 2).add(5).run()
    with pytest.raises(Exception, match="already"):
        reader.forest("f").add(5)


def _recreate(reader, writer):
    """The new forest is at the old one's revision."""
    reader.drop_forest("f")
    reader.create_forest("f", columns={"n": int}).add(1, values={"n": 2})


def test_no_read_is_older_than_what_its_client_has_seen(start):
    leader, standby = start(), start("--max-lag", FOR_EVER)
    for learn in _write, _read, _watch, _mirror, _see_an_error, _recreate:
        with (
            client_of(leader) as writer,
            client_of(leader, standby, reads="any") as reader,
            client_of(standby, reads="any") as stranger,
        ):
            writer.create_forest("f", columns={"n": int}).add(1, values={"n": 1})
            eventually(lambda: stranger.forests() and stranger.forest("f").roots())
            forest = reader.forest("f")
            with held_back(standby):
                learn(reader, writer)
                assert {forest.value(1, "n") for _ in range(12)} == {2}, learn
            writer.drop_forest("f")
            eventually(lambda: not stranger.forests())


@pytest.mark.parametrize("by_name", [False, True])
async def test_both_clients_spread_their_reads_and_go_on_without_a_server(start, by_name):
    """gRPC's `ipv4:` scheme stands in for a DNS name."""
    leader, standby = servers = start(), start()
    addresses = [server.address for server in servers]
    addresses = [f"ipv4:{','.join(addresses)}"] if by_name else addresses
    async with AsyncClient(addresses, reads="any", retry_for=PATIENCE) as waiting:
        await (await waiting.create_forest("f")).load([1, 2], [None, 1])
        tasks = await waiting.forest("f")
        with client_of(standby, reads="any") as stranger:  # the next client has seen no write
            eventually(lambda: stranger.forests() and stranger.forest("f").roots())
        with Client(addresses, reads="any", retry_for=PATIENCE) as client:
            threads = client.forest("f")

            async def read_in_a_task():
                assert await asyncio.gather(tasks.depth(2), tasks.children(1)) == [1, [2]]

            async def read_in_a_thread():
                assert (threads.depth(2), threads.children(1)) == (1, [2])

            for read in read_in_a_task, read_in_a_thread:
                before = list(map(answered, servers))
                while not all(answered(s) > n for s, n in zip(servers, before, strict=True)):
                    for _ in range(20):
                        await read()
            for fault in signal.SIGSTOP, signal.SIGKILL:
                standby.process.send_signal(fault)
                for _ in range(15):
                    await read_in_a_task()
                    await read_in_a_thread()
            assert leader.process.poll() is None


def test_a_lagging_standby_says_so_and_serves_no_reads(start):
    leader, standby = start(), start("--max-lag", 1)
    with client_of(leader) as writer, standby.client(reads="any", retry_for=0) as reader:
        with held_back(standby):
            writer.create_forest("f").add(1)
            eventually(standby.rig.carried_out)  # until then, a lag may pass
            eventually(lambda: Scrape.of(standby).value("dftree_standby_lag_seconds") > 1)
            assert Scrape.of(standby).value("dftree_standby_lagging") == 1
            eventually(lambda: health(standby.address, "reads") == "NOT_SERVING")
            with pytest.raises(Unavailable, match="max_lag"):
                reader.forests()
        eventually(lambda: health(standby.address, "reads") == "SERVING")
        eventually(lambda: Scrape.of(standby).value("dftree_standby_lagging") == 0)


def test_rights_hold_on_a_standby(start, tmp_path):
    (tokens := tmp_path / "tokens").write_text(f"read-write {'a' * 16}\nread-only {'b' * 16} own\n")
    leader, standby = start("--token-file", tokens), start("--token-file", tokens)
    with (
        client_of(leader, token="a" * 16) as writer,
        client_of(standby, token="b" * 16, reads="any") as reader,
    ):
        for name in "other", "own":
            writer.create_forest(name)
        assert eventually(reader.forests) == ["own"]
        with pytest.raises(PermissionDenied):
            reader.forest("other")


def test_a_standby_never_shows_a_commit_that_is_taken_back(start, postgres_store):
    leader, standby = start(), start()
    with leader.client(retry_for=0) as writer, client_of(standby, reads="any") as reader:
        (forest := writer.create_forest("f")).add(1)
        eventually(lambda: reader.forests() and reader.forest("f").roots())
        count = "SELECT count(*) FROM dftree_blocks"
        blocks = postgres_store.execute(count)
        leader.rig.order("stall", "commit", skip=1, lasting=True)
        with ThreadPoolExecutor() as threads:
            writing = threads.submit(forest.add, 2)
            eventually(lambda: postgres_store.execute(count) != blocks)
            looks = "SELECT max(query_start) FROM pg_stat_activity WHERE query LIKE '%%LATERAL%%'"
            looks += " AND pid <> pg_backend_pid()"
            for _ in range(3):
                seen = postgres_store.execute(looks)
                eventually(lambda: postgres_store.execute(looks) != seen)  # noqa: B023
            assert reader.forest("f").roots() == [1]
            leader.rig.withdraw()
            writing.result()
        eventually(lambda: reader.forest("f").roots() == [1, 2])


def test_a_standby_reads_again_what_it_cannot_follow(start):
    """First its worker is lost, and then the log that it needs is replaced by a snapshot."""
    leader, standby = start("--snapshot-every", 100, "--history-bytes", 0), start()
    with client_of(leader) as writer, client_of(standby, reads="any") as reader:
        (forest := writer.create_forest("f", columns={"n": int})).add(1)
        eventually(lambda: reader.forests() and reader.forest("f").roots())
        before = loads(standby)  # 2, if that write was slow enough to cause a snapshot
        standby.workers()[0].kill()
        eventually(lambda: loads(standby) == before + 1)
        with held_back(standby):
            while Scrape.of(leader).value("dftree_snapshots_total") < 3:
                forest.many.add_value([1] * 100, "n", 1)
        eventually(lambda: reader.forest("f").value(1, "n") == forest.value(1, "n"))
        assert loads(standby) > before + 1


def test_a_standby_lets_go_of_writes_that_the_database_has_lost(start, postgres_store):
    """As when a replica that was behind is promoted. Another write takes the lost one's place."""
    leader, standby = start(), start()
    with client_of(leader) as writer, client_of(standby, reads="any") as reader:
        (forest := writer.create_forest("f")).add(1)
        postgres_store.execute("CREATE TABLE earlier AS TABLE dftree_blocks")
        forest.add(2)
        eventually(lambda: reader.forests() and reader.forest("f").roots() == [1, 2])
    standby.process.send_signal(signal.SIGSTOP)
    leader.stop()
    postgres_store.execute("DELETE FROM dftree_blocks; INSERT INTO dftree_blocks TABLE earlier")
    with start(leads=True) as other, other.client() as writer:
        writer.forest("f").add(3)
    standby.process.send_signal(signal.SIGCONT)
    with client_of(standby) as client:
        assert client.forest("f").roots() == [1, 3]


def test_a_leader_keeps_its_memory_through_a_lost_connection_and_a_restart_of_the_database(
    start, postgres_store, postgres_cluster
):
    postgres_store.lease = 2
    leader = start()
    others = "datname = current_database() AND pid <> pg_backend_pid()"
    with client_of(leader) as client:
        with Traffic(client) as traffic:
            while leader.log.count("connected to the store again") < 2:
                traffic.flows()
                postgres_store.execute(
                    f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {others}"
                )
            traffic.flows()
        assert loads(leader) == 0 or "lost the lease" in leader.log  # on a machine that stalls
        before = loads(leader)
        postgres_cluster.stop()
        terms = leader.log.count("took the lease")
        postgres_cluster.start()
        leader.wait_for("standing by on")  # which may be from such a stall
        eventually(lambda: leader.log.count("took the lease") > terms)
        traffic.forest.add(999)
        assert client.verify() == ["traffic"] and loads(leader) == before


@pytest.mark.parametrize("by_name", [False, True])
async def test_waiting_calls_leave_a_frozen_leader_without_the_help_of_pings(
    start, postgres_store, monkeypatch, by_name
):
    monkeypatch.setitem(_connection._OPTIONS, "grpc.keepalive_time_ms", 10**9)
    leader, _ = servers = start(), start()
    addresses = [server.address for server in servers]
    addresses = [f"ipv4:{','.join(addresses)}"] if by_name else addresses
    async with AsyncClient(addresses, timeout=PATIENCE, retry_for=PATIENCE) as waiting:
        tasks = await waiting.create_forest("f")
        with Client(addresses, timeout=PATIENCE, retry_for=PATIENCE) as client:
            threads = client.forest("f")
            leader.process.send_signal(signal.SIGSTOP)
            writes = asyncio.gather(
                tasks.add(1),
                tasks.load([2], [None]),
                asyncio.to_thread(threads.add, 3),
                asyncio.to_thread(threads.add, 4),
            )
            postgres_store.end_lease()
            await writes
            assert sorted(threads.roots()) == [1, 2, 3, 4]
