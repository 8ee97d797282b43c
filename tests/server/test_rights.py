"""Tokens that are limited to some names, and access files that change under a running server."""

import itertools
import queue

import grpc
import pytest
import trustme

from dftree._wire.rpcs import GRAPHS, METHODS
from dftree.errors import InvalidArgument, NotFound, PermissionDenied, Unauthenticated, Unavailable
from dftree.v1 import admin_pb2, batch_pb2, forest_pb2, graph_pb2
from dftree_client import Tls
from dftree_server._rpc.tokens import Tokens
from support import raw
from support.servers import Server, eventually, steady_address
from support.telemetry import Scrape

ADMIN, ACME, MIXED = (f"{name}-0123456789-0123456789" for name in ("admin", "acme", "mixed"))
TOKENS = f"""
read-write {ADMIN}
read-write {ACME} acme/* 'the plan'
read-only  {MIXED}
read-write {MIXED} acme/*
"""
# Any other RPC must name its forest or graph, and is then tested with the rest.
NAMELESS = {
    forest_pb2.ListForestsRequest,
    graph_pb2.ListGraphsRequest,
    admin_pb2.StatusRequest,
    admin_pb2.RestoreRequest,
}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    (tokens := tmp_path_factory.mktemp("rights") / "tokens").write_text(TOKENS)
    with Server("--memory", "--workers", 2, "--token-file", tokens) as server:
        with server.client(token=ADMIN) as client:
            for name in ("acme/org", "the plan", "the plan b", "acme", "rival"):
                client.create_forest(name).load([1, 2, 3], [None, 1, None])
            for name in ("acme/net", "rival net"):
                client.create_graph(name).add_edge(1, 2)
        yield server
    assert "Traceback" not in server.log, server.log


def attempt(channel, rpc, token, name):
    """The status and the text of an RPC with little but a name."""
    field = min({"forest", "graph", "names"} & {*rpc.request.DESCRIPTOR.fields_by_name})
    fields = {field: [name] if field == "names" else name}
    if rpc.name == "Batch":
        graph = rpc.service == GRAPHS.full_name
        write = batch_pb2.OPERATION_GRAPH_ADD_VERTEX if graph else batch_pb2.OPERATION_CUT
        fields["operations"] = {"size": 1, "operations": [write]}
    try:
        raw.call(channel, rpc, [("authorization", f"Bearer {token}")], **fields)
    except grpc.RpcError as error:
        return error.code().name, error.details().replace(name, "NAME")
    return "OK", ""


def test_no_rpc_reaches_another_name_or_shows_whether_it_is_taken(shared):
    with raw.channel(shared) as channel:
        for rpc in (rpc for request, rpc in METHODS.items() if request not in NAMELESS):
            answers = {attempt(channel, rpc, ACME, name) for name in ("rival", "rival net", "free")}
            assert answers == {("PERMISSION_DENIED", "this token has no rights to 'NAME'")}, rpc


def test_the_lines_of_one_token_add_up(shared):
    with raw.channel(shared) as channel:
        for request, rpc in METHODS.items():
            if request not in NAMELESS and "request_id" in request.DESCRIPTOR.fields_by_name:
                name = "rival net" if rpc.service == GRAPHS.full_name else "rival"
                assert attempt(channel, rpc, MIXED, name)[0] == "PERMISSION_DENIED", rpc
    with shared.client(token=MIXED) as client:
        assert client.forest("rival").parent(2) == 1
        client.create_forest("acme/new").add(1)
        client.drop_forest("acme/new")


def test_listings_and_status_show_only_the_tokens_own(shared):
    with shared.client(token=ACME) as client:
        assert (client.forests(), client.graphs()) == (["acme/org", "the plan"], ["acme/net"])
        assert client.verify() == ["acme/net", "acme/org", "the plan"]
        workers = client.status().workers
        assert sum(worker.vertices for worker in workers) == 3 + 3 + 2
        assert {(worker.trees, worker.memory_bytes) for worker in workers} == {(0, 0)}
        with pytest.raises(NotFound):
            client.forest("acme/free")


def test_backups_and_restores_hold_only_the_tokens_own(shared, tmp_path):
    with shared.client(token=ACME) as client, shared.client(token=ADMIN) as admin:
        client.backup(tmp_path / "own")
        admin.create_forest("gone")
        admin.backup(tmp_path / "taken", ["acme/org", "rival"])
        admin.backup(tmp_path / "free", ["acme/org", "gone"])
        admin.drop_forest("gone")
        for name in client.forests():
            client.drop_forest(name)
        client.drop_graph("acme/net")
        for file in ("taken", "free"):
            with pytest.raises(PermissionDenied, match="no rights"):
                client.restore(tmp_path / file)
        assert admin.forests() == ["acme", "rival", "the plan b"]
        client.backup(tmp_path / "nothing")
        assert client.restore(tmp_path / "nothing") == []
        assert client.restore(tmp_path / "own") == ["acme/net", "acme/org", "the plan"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [("# acme/*", "comment"), ("'acme", "quotation"), ("''", "empty"), ("*/org", "only end")],
)
def test_names_that_may_not_mean_what_they_seem_to_are_refused(tmp_path, names, cause):
    (path := tmp_path / "tokens").write_text(f"read-write {ACME} {names}\n")
    with pytest.raises(InvalidArgument, match=f"line 1: .*{cause}"):
        Tokens(str(path))


class Secret:
    """A folder that changes as Kubernetes changes one: each file is a link into `..data`, which
    is a link to the current version."""

    def __init__(self, folder, **files):
        self.folder, self._files, self._versions = folder, {}, itertools.count()
        self.update(**files)
        for name in files:
            (folder / name).symlink_to(f"..data/{name}")

    def update(self, **files):
        self._files |= files
        (version := self.folder / f"..{next(self._versions)}").mkdir()
        for name, content in self._files.items():
            if content is not None:
                (version / name).write_bytes(content)
        (self.folder / "..new").symlink_to(version.name)
        (self.folder / "..new").replace(self.folder / "..data")


def logged(server, text, change):
    before = server.log.count(text)
    change()
    eventually(lambda: server.log.count(text) > before)


def test_tokens_follow_their_file_and_a_bad_one_changes_nothing(serve, tmp_path):
    secret, metrics = Secret(tmp_path, tokens=f"read-write {ADMIN}".encode()), steady_address()
    server = serve("--memory", "--token-file", tmp_path / "tokens", "--metrics-listen", metrics)
    messages = queue.Queue()
    with server.client(token=ADMIN) as old, server.client(token=ACME) as new:
        old.create_forest("f")
        for bad in (f"read-write {ACME}\noops".encode(), b"", None):
            logged(server, "keeping the old tokens", lambda: secret.update(tokens=bad))  # noqa: B023
            assert old.forests() == ["f"]
            assert Scrape(metrics).value("dftree_bad_files") == 1
            with pytest.raises(Unauthenticated):
                new.forests()

        with raw.forest_stub(server) as stub:
            header = [("authorization", f"Bearer {ADMIN}")]
            load = stub.Load.future(iter(messages.get, None), metadata=header)
            messages.put(raw.roots("f", [1]))
            eventually(lambda: Scrape(metrics).value("dftree_requests_under_way"))
            in_place = (tmp_path / "tokens").write_text
            logged(server, "reloaded the tokens", lambda: in_place(f"read-only {ACME} f"))
            messages.put(forest_pb2.LoadRequest(commit=True))
            messages.put(None)
            assert load.code() == grpc.StatusCode.UNAUTHENTICATED
        assert new.forest("f").roots() == []
        assert Scrape(metrics).value("dftree_bad_files") == 0
        with pytest.raises(Unauthenticated):
            old.forests()
    assert "0123456789" not in server.log


def test_certificates_follow_their_files_and_bad_ones_change_nothing(serve, tmp_path):
    def issue(name):
        """An authority of its own, and one certificate for both ends."""
        signed = (authority := trustme.CA()).issue_cert("127.0.0.1")
        pems = authority.cert_pem, signed.cert_chain_pems[0], signed.private_key_pem
        files = dict(zip(("ca", "cert", "key"), (pem.bytes() for pem in pems), strict=True))
        for part, content in files.items():
            (tmp_path / f"{name}-{part}").write_bytes(content)
        return files, {part: tmp_path / f"{name}-{part}" for part in files}

    def connects(**tls):
        with server.client(tls=Tls(**tls), retry_for=0) as client:
            try:
                return client.forests() == []
            except Unavailable:
                return False

    (old_files, old), (new_files, new) = issue("old"), issue("new")
    secret = Secret(tmp_path, **old_files)
    flags = "--tls-cert", tmp_path / "cert", "--tls-key", tmp_path / "key"
    server = serve("--memory", *flags, "--tls-client-ca", tmp_path / "ca")
    with server.client(tls=Tls(**old), retry_for=0) as connected:
        connected.forests()
        for bad in ({"key": new_files["key"]}, new_files | {"ca": b""}):
            logged(server, "keeping the old certificates", lambda: secret.update(**bad))  # noqa: B023
            assert connects(**old)
        logged(server, "reloaded the certificates", lambda: secret.update(**new_files))
        assert connects(**new) and connects(**new)
        assert not connects(**old)
        assert not connects(**old | {"ca": new["ca"]})
        assert not connects(ca=new["ca"])
        assert connected.forests() == []
