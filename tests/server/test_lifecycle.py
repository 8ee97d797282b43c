"""Starting, stopping, and the standard services."""

import dataclasses
import queue
import signal
import sys
from pathlib import Path

import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest, ServerReflectionResponse

from dftree.errors import Unavailable
from dftree_server._settings import Settings, parse
from support import raw
from support.health import health
from support.servers import eventually, has_ended, refusal

PATH_FLAGS = "--token-file", "--tls-client-ca", "--tls-cert", "--tls-key", "--data"
PATH_VARIABLES = ["DFTREE" + flag[1:].upper().replace("-", "_") for flag in PATH_FLAGS]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_lets_requests_finish_and_turns_new_ones_away(
    serve, store, rig, in_background, number
):
    flags = "--workers", 2, "--drain-timeout", 600
    server = serve(*store.flags, *flags, command=rig.command, popen=None)
    workers = server.workers()
    with server.client(retry_for=0) as client:
        forest = client.create_forest("f")
        rig.order("stall", "commit", lasting=True)
        write = in_background(forest.add, 1)
        eventually(rig.carried_out)
        for process in (*workers, server.process):  # as a terminal or a service manager does
            process.send_signal(number)
        eventually(lambda: health(server.address) == "NOT_SERVING")
        with pytest.raises(Unavailable, match="stopping"):
            forest.add(2)
        rig.withdraw()
        write.result()
    assert server.process.wait() == 0
    assert all(map(has_ended, workers)) and "lost worker" not in server.log
    with serve(*store.flags).client() as client:
        assert list(client.forest("f").roots()) == [1]


def test_a_stream_that_never_ends_does_not_keep_the_server(serve):
    server, messages = serve("--memory", "--drain-timeout", 0.1), queue.Queue()
    with server.client() as client, raw.forest_stub(server) as stub:
        client.create_forest("f")
        load = stub.Load.future(iter(messages.get, None))
        messages.put(raw.roots("f", [1]))
        eventually(messages.empty)
        client.status()
        assert server.stop() == 0
        assert load.exception()
        messages.put(None)


def test_a_signal_during_recovery_ends_the_server(serve, store, rig):
    with serve(*store.flags) as server, server.client() as client:
        client.create_forest("f").add(1)
    rig.order("stall", "recovery", skip=2, lasting=True)
    server = serve(*store.flags, command=rig.command, wait=False, popen=None)
    eventually(rig.carried_out)
    server.process.terminate()
    rig.withdraw()
    assert server.process.wait() == 0


def test_no_worker_outlives_a_killed_server(serve):
    server = serve("--memory", "--workers", 2)
    workers = server.workers()
    if sys.platform == "linux":
        workers[0].suspend()  # like one that is busy, it does not see its socket close
    server.stop(signal.SIGKILL)
    assert len(workers) == 2
    eventually(lambda: all(map(has_ended, workers)))


def test_a_port_in_use_is_refused(shared_server):
    address = shared_server(3).address
    assert f"cannot listen on {address}: Address already in use" in refusal(
        "--memory", listen=address
    )


def test_the_store_is_in_the_working_folder_by_default(serve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with serve().client() as client:
        assert client.status().durable
    assert (tmp_path / "dftree-data" / "dftree.sqlite").exists()


def test_every_flag_has_a_variable_and_the_flag_wins():
    environment = {"DFTREE_WORKERS": "3", "DFTREE_MEMORY": "true", "DFTREE_HANG_TIMEOUT": "2.5"}
    environment |= {"DFTREE_MAX_COLUMNS": "5", "DFTREE_PORT": "tcp://set-by-kubernetes"}
    expected = Settings(workers=3, memory=True, hang_timeout=2.5, max_columns=7)
    assert parse(["--max-columns", "7"], environment) == expected


@pytest.mark.parametrize(
    ("arguments", "environment", "cause"),
    [
        ([], {"DFTREE_WORKERS": "0"}, "--workers"),
        ([], {"DFTREE_INSECURE": "maybe"}, "DFTREE_INSECURE"),
        (["--listen", "50051"], {}, "HOST:PORT"),
        (["--memory"], {"DFTREE_DATA": "folder"}, "exclude each other"),
        (["--tls-cert", "cert"], {}, "go together"),
        (["--tls-client-ca", "ca"], {}, "needs --tls-cert"),
        *(([flag, ""], {}, f"{flag}: the path is empty") for flag in PATH_FLAGS),
        *(([], {name: ""}, f"{name} is empty") for name in [*PATH_VARIABLES, "DFTREE_STORE"]),
    ],
)
def test_bad_settings_are_refused(capsys, arguments, environment, cause):
    with pytest.raises(SystemExit):
        parse(arguments, environment)
    assert cause in capsys.readouterr().err.splitlines()[-1]


def test_an_empty_variable_is_unset_where_that_turns_nothing_off():
    environment = dict.fromkeys(["DFTREE_WORKERS", "DFTREE_DATA", "DFTREE_TOKEN_FILE"], "")
    expected = Settings(memory=True, token_file="tokens")
    assert parse(["--memory", "--token-file", "tokens"], environment) == expected


def test_the_manual_gives_every_flag():
    manual = (Path(__file__).parents[2] / "docs" / "server.md").read_text()
    flags = ["--" + setting.name.replace("_", "-") for setting in dataclasses.fields(Settings)]
    assert [flag for flag in flags if f"| `{flag}" not in manual] == []


def test_reflection_describes_the_services_and_each_has_a_health(shared_server):
    server = shared_server(3)
    with raw.channel(server) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        ours = sorted(name for name in database.get_services() if name.startswith("dftree"))
        assert ours == [f"dftree.v1.{n}Service" for n in ("Admin", "Forest", "Graph", "Watch")]
        move = DescriptorPool(database).FindServiceByName(ours[1]).methods_by_name["Move"]
        assert "parent" in move.input_type.fields_by_name
    assert {health(server.address, name) for name in ("", "liveness", *ours)} == {"SERVING"}


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_each_version_of_reflection_describes_all_that_it_lists(shared_server, version):
    name = f"grpc.reflection.{version}.ServerReflection"
    codecs = ServerReflectionRequest.SerializeToString, ServerReflectionResponse.FromString
    with raw.channel(shared_server(3)) as channel:
        ask = channel.stream_stream(f"/{name}/ServerReflectionInfo", *codecs)
        (reply,) = ask(iter([ServerReflectionRequest(list_services="")]))
        listed = [service.name for service in reply.list_services_response.service]
        assert name in listed
        replies = ask(ServerReflectionRequest(file_containing_symbol=each) for each in listed)
        assert [r.HasField("file_descriptor_response") for r in replies] == [True] * len(listed)


def test_a_watcher_of_health_hears_of_a_change_after_another_has_left(serve):
    server = serve("--memory")
    with raw.channel(server) as channel:
        stub = HealthStub(channel)
        leaving, staying = (stub.Watch(HealthCheckRequest()) for _ in range(2))
        assert next(leaving).status == next(staying).status == HealthCheckResponse.SERVING
        leaving.cancel()
        with pytest.raises(grpc.RpcError, match="NOT_FOUND"):
            stub.Check(HealthCheckRequest(service="other"))
        server.process.terminate()
        assert next(staying).status == HealthCheckResponse.NOT_SERVING
