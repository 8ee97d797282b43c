import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from dftree.errors import NotFound, Unauthenticated, Unavailable
from support.servers import Server, ServerEnded, eventually, suspend
from support.telemetry import Scrape

METRICS = "--metrics-listen", "127.0.0.1:0"


@pytest.fixture
def server(tmp_path):
    flags = "--workers", 2, "--data", tmp_path, "--snapshot-every", 20_000, "--hang-timeout", 600
    with Server(*METRICS, *flags, "--rebalance-interval", 0.1) as server:
        yield server
    assert "Traceback" not in server.log


def test_requests_and_commits_are_counted_and_no_label_holds_a_users_text(server):
    before = Scrape.of(server).value("dftree_commit_seconds_count")
    with server.client() as client:
        forest = client.create_forest("private-forest", keys=str, columns={"private-column": int})
        for number in range(3):
            forest.add(f"private-{number}")
        forest.depth("private-0")
        with pytest.raises(NotFound):
            forest.depth("private-absent")
    scrape, depth = Scrape.of(server), "ForestService/Depth"
    assert scrape.value("dftree_requests_total", rpc="ForestService/Add", status="OK") == 3
    assert scrape.value("dftree_requests_total", rpc=depth, status="OK") == 1
    assert scrape.value("dftree_requests_total", rpc=depth, status="NOT_FOUND") == 1
    assert scrape.value("dftree_request_seconds_count", rpc=depth) == 2
    assert scrape.value("dftree_request_seconds_sum", rpc=depth) > 0
    assert scrape.value("dftree_commit_seconds_count") >= before + 4
    assert scrape.value("dftree_datasets", state="serving") == 1
    assert "private" not in scrape.text
    ours = [sample for sample in scrape.samples if sample.name.startswith("dftree_")]
    labels = {label for sample in ours for label in sample.labels}
    assert labels == {"rpc", "status", "worker", "state", "le"}


def test_vertices_merges_and_rebalancing_match_the_status(server):
    with server.client() as client:
        forest, keys = client.create_forest("f"), np.arange(4000)
        forest.load(keys, keys // 100 * 100)
        assert Scrape.of(server).values("dftree_worker_vertices") == [2000, 2000]
        forest.many.link(keys[100::100], 0)
        scrape = Scrape.of(server)
        assert sorted(scrape.values("dftree_worker_vertices")) == [0, 4000]
        assert scrape.value("dftree_merges_total") == client.status().migrations > 0
        assert scrape.value("dftree_rebalanced_total") == 0
        forest.many.cut(keys[100::100])
        eventually(lambda: Scrape.of(server).value("dftree_rebalanced_total"))
        memory = eventually(
            lambda: Scrape.of(server).values("dftree_worker_memory_bytes", worker="1")
        )
        assert memory == [pytest.approx(client.status().workers[1].memory_bytes, rel=0.25)]


def test_a_snapshot_resets_the_logs_size_and_age(server):
    def scraped():
        scrape, names = Scrape.of(server), ("log_bytes", "snapshot_age_seconds", "snapshots_total")
        return [scrape.value(f"dftree_{name}") for name in names]

    def taken():
        return server.log.count("took a snapshot")

    def logged():
        """A slow write counts as much work, so even one may bring on a snapshot."""
        forest.add_value(1, "n", 1)
        size, age, snapshots = scraped()
        return size > 0 and age > 0 and snapshots == taken()

    with server.client() as client:
        forest = client.create_forest("f", columns={"n": int})
        forest.add(1)
        eventually(logged)
        before = taken()
        forest.many.add_value([1] * 30_000, "n", 1)
        eventually(lambda: taken() > before and scraped() == [0, 0, taken()])


def test_a_stuck_worker_shows_as_a_queue_and_its_death_is_counted(server):
    with server.client() as client, ThreadPoolExecutor() as threads:
        stuck = psutil.Process(client.status().workers[1].pid)
        suspend(stuck)
        try:
            threads.submit(client.status)
            eventually(lambda: Scrape.of(server).value("dftree_requests_under_way") == 1)
            assert Scrape.of(server).value("dftree_worker_queue", worker="1") >= 1
        finally:
            stuck.kill()
    eventually(lambda: Scrape.of(server).value("dftree_workers_lost_total") == 1)
    eventually(lambda: Scrape.of(server).values("dftree_worker_queue") == [0, 0])


def test_a_standby_and_a_store_that_takes_no_writes_show(postgres_store):
    postgres_store.lease = 600
    flags = *METRICS, *postgres_store.flags, "--workers", 1
    with Server(*flags) as leader, Server(*flags, wait=False) as standby:
        standby.wait_for("standing by on")
        assert [Scrape.of(each).value("dftree_serving") for each in (leader, standby)] == [1, 0]
        postgres_store.execute(
            "ALTER TABLE dftree_blocks ADD CONSTRAINT no CHECK (false) NOT VALID"
        )
        with leader.client(retry_for=0) as client, pytest.raises(Unavailable):
            client.create_forest("f")
        assert Scrape.of(leader).value("dftree_refusing_writes") == 1
        assert Scrape.of(leader).value("dftree_commit_failures_total") >= 1
        postgres_store.execute("ALTER TABLE dftree_blocks DROP CONSTRAINT no")
        eventually(lambda: Scrape.of(leader).value("dftree_refusing_writes") == 0)


def test_a_call_without_a_token_is_counted(tmp_path):
    (tmp_path / "tokens").write_text("read-write " + "x" * 16)
    with Server(
        *METRICS, "--memory", "--workers", 1, "--token-file", tmp_path / "tokens"
    ) as server:
        with server.client() as client, pytest.raises(Unauthenticated):
            client.status()
        assert Scrape.of(server).value("dftree_unauthenticated_total") == 1


def test_a_port_in_use_is_an_error(server):
    with pytest.raises(ServerEnded, match=f"cannot listen on {server.address}"):
        Server("--memory", "--workers", 1, "--metrics-listen", server.address)


def test_the_manual_lists_every_metric_and_no_other(scrape):
    manual = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    listed = re.findall(r"`(dftree_\w+)`", manual.partition("## Metrics")[2].partition("\n## ")[0])
    assert set(listed) == set(re.findall(r"# TYPE (dftree_\w+)", scrape.text))
