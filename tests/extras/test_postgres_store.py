"""What only the PostgreSQL store does. The suites of tests/server run on it too."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from dftree_server._storage.store import Block, StoreError
from support.scenario import COLUMNS, Scenario, as_rows
from support.servers import Server, ServerEnded, eventually, steady_address
from support.stores import acquired


def test_a_deposed_writer_is_fenced_even_while_it_believes_in_its_lease(postgres_store):
    postgres_store.lease = 100_000
    with acquired(postgres_store) as old:
        old.write([Block(2, 0, b"kept")], [])
        postgres_store.execute("UPDATE dftree_lease SET seconds = 0")
        with acquired(postgres_store) as new:
            assert old.holds_lease()
            for blocks, trims in ([Block(2, 0, b"stale")], []), ([], [(2, 1)]):
                with pytest.raises(StoreError, match="taken over"):
                    old.write(blocks, trims)
            assert new.read(2, 0, 9) == [Block(2, 0, b"kept")]


def test_a_writer_frozen_inside_a_transaction_does_not_hold_up_a_takeover(postgres_store):
    postgres_store.lease = 100_000
    with acquired(postgres_store) as old, ThreadPoolExecutor() as threads:
        old.write([Block(3, 0, b"kept")], [])
        with postgres_store.connect() as blocker, blocker.transaction():
            blocker.execute("SELECT FROM dftree_blocks FOR UPDATE")
            writing = threads.submit(old.write, [Block(2, 0, b"half")], [(3, 1)])
            postgres_store.blocked_session()
            postgres_store.execute("UPDATE dftree_lease SET seconds = 0")
            with contextlib.ExitStack() as stack:
                with old._lease._renewing:  # frozen, or it might connect again and win the lease
                    new = stack.enter_context(acquired(postgres_store))
                assert isinstance(writing.exception(), StoreError)
                assert not old.holds_lease()
                assert new.streams() == [3]


def test_of_many_that_start_at_once_on_a_new_database_one_leads(postgres_store):
    postgres_store.lease = 100_000
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(6) as threads:
        stores = [stack.enter_context(contextlib.closing(postgres_store.open())) for _ in range(6)]
        assert sum(threads.map(lambda store: store.acquire(), stores)) == 1


def test_a_standby_waits_out_the_leaders_lease_and_not_its_own(postgres_store):
    postgres_store.lease = 100_000
    with acquired(postgres_store):
        postgres_store.lease = 1e-9
        with contextlib.closing(postgres_store.open()) as hasty:
            assert not any(hasty.acquire() for _ in range(3))


def test_a_write_of_several_statements_is_all_or_nothing(postgres_store):
    blocks = [Block(2, number, bytes([number]) * (20 << 20)) for number in range(3)]
    with acquired(postgres_store) as store:
        postgres_store.execute("ALTER TABLE dftree_blocks ADD CONSTRAINT few CHECK (number < 2)")
        with pytest.raises(StoreError, match="few"):
            store.write(blocks, [])
        assert store.streams() == []
        postgres_store.execute("ALTER TABLE dftree_blocks DROP CONSTRAINT few")
        store.write(blocks, [])
        assert [block for n in range(3) for block in store.read(2, n, n + 1)] == blocks


def test_commits_wait_for_the_disk_even_where_the_database_says_otherwise(postgres_store):
    name = postgres_store.url.rpartition("/")[2]
    postgres_store.execute(f"ALTER DATABASE {name} SET synchronous_commit = off")
    with acquired(postgres_store) as store:
        postgres_store.execute(
            "ALTER TABLE dftree_blocks ADD mode text DEFAULT current_setting('synchronous_commit')"
        )
        store.write([Block(2, 0, b"")], [])
    assert postgres_store.execute("SELECT mode FROM dftree_blocks") == [("on",)]


def test_a_backup_carries_data_from_sqlite_to_postgresql_and_back(postgres_store, tmp_path):
    def server(*flags):
        return Server(*flags, "--workers", 1)

    with server("--data", tmp_path / "first") as source, source.client() as client:
        scenario = Scenario(client.create_forest("f", keys=str, columns=COLUMNS), 1, str)
        scenario.run(200)
        client.backup(tmp_path / "backup")
    for flags in postgres_store.flags, ["--data", tmp_path / "last"]:
        with server(*flags) as target, target.client() as client:
            client.restore(tmp_path / "backup")
            (tmp_path / "backup").unlink()
            client.backup(tmp_path / "backup")
            assert sorted(as_rows(client.forest("f").export())) == sorted(scenario.model.rows())


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("postgresql://dftree:hunter2@{address}/postgres", "password authentication"),
        ("postgresql://dftree:{password}@{address}/absent", '"absent" does not exist'),
        ("postgresql://dftree:hunter2@{closed}/postgres", "Connection refused"),
        ("postgresql://dftree:hunter2%zz@{address}/postgres", "percent-encoded"),
        ("postgresql://dftree:x@hunter2@{address}/postgres", "percent-encoded"),
        ("postgresql://localhost:hunter2/x@{address}/postgres", "percent-encoded"),
        ("postgresql://dftree:hunter2@{address}/postgres?colour=red", "its parameters"),
        ("mysql://dftree:hunter2@{address}/postgres", "expected a postgresql:// URL"),
    ],
)
def test_a_bad_url_ends_the_server_with_the_cause_and_no_password(postgres_cluster, url, cause):
    password = postgres_cluster.password
    url = url.format(address=postgres_cluster.address, closed=steady_address(), password=password)
    with pytest.raises(ServerEnded) as ended:
        Server("--workers", 1, "--store", url)
    assert ended.value.status != 0
    assert cause in ended.value.log
    assert not any(text in ended.value.log for text in ("hunter2", password, "Traceback"))


def test_the_tables_of_the_first_release_are_taken_up(postgres_store):
    with acquired(postgres_store) as store:
        store.write([Block(0, 0, b"root")], [])
    postgres_store.execute("ALTER TABLE dftree_lease DROP settled")
    postgres_store.execute("UPDATE dftree_lease SET seconds = 100000")
    with contextlib.closing(postgres_store.open()) as store:
        assert not store.acquire()
        settled, ((block, version),) = store.glance({(0, 0): ""})
        assert (settled, block.data) == (None, b"root")
        postgres_store.execute("UPDATE dftree_lease SET seconds = 0")
        assert store.acquire()
        assert store.glance({(0, 0): version}) == (0, [])


def end_sessions(store):
    others = "datname = current_database() AND pid <> pg_backend_pid()"
    store.execute(f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE {others}")


def test_a_writer_that_loses_its_connections_goes_on_under_a_new_epoch(postgres_store):
    with acquired(postgres_store) as store:
        store.write([Block(2, 0, b"before")], [])
        end_sessions(postgres_store)
        store.write([Block(2, 1, b"after")], [])
        assert [block.data for block in store.read(2, 0, 9)] == [b"before", b"after"]
        store.settle(7)
        lease = "SELECT epoch, settled FROM dftree_lease"
        eventually(lambda: postgres_store.execute(lease) == [(2, 7)])
        eventually(store.holds_lease)


def test_a_writer_does_not_come_back_once_another_has_led(postgres_store):
    postgres_store.lease = 100_000
    with acquired(postgres_store) as old:
        end_sessions(postgres_store)
        postgres_store.execute("UPDATE dftree_lease SET seconds = 0")
        with acquired(postgres_store) as new:
            new.write([Block(2, 0, b"kept")], [])
        with pytest.raises(StoreError):
            old.write([Block(2, 0, b"stale")], [])
        assert not old.holds_lease()
    assert postgres_store.execute("SELECT data FROM dftree_blocks") == [(b"kept",)]
