"""TLS, tokens, and the rule that an open server stays on loopback."""

import re
import types

import grpc
import numpy as np
import pytest
import trustme
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from dftree._wire.rpcs import GRAPHS, SERVICES, method
from dftree.errors import (
    DftreeError,
    InvalidArgument,
    PermissionDenied,
    Unauthenticated,
    Unavailable,
)
from dftree.v1 import batch_pb2
from dftree_client import AsyncClient, Client, Tls
from dftree_server._rpc.access import check_exposure
from dftree_server._rpc.tokens import Tokens
from dftree_server._settings import Settings
from support import raw
from support.health import health
from support.servers import Server, refusal, steady_address

READER, WRITER, STRANGER = "reader-0123456789", "writer-0123456789", "stranger-0123456789"
RPCS = [
    method(service, re.sub("(?<=.)([A-Z])", r"_\1", name))
    for service in SERVICES
    for name in service.methods_by_name
]


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    """Two authorities, `ours` and `other`, each with a certificate and key that it has signed."""
    folder, made = tmp_path_factory.mktemp("pems"), {}
    for name in ("ours", "other"):
        authority = trustme.CA()
        signed = authority.issue_cert("127.0.0.1", "dftree.test")
        made[name] = files = types.SimpleNamespace(
            **{part: folder / f"{name}-{part}" for part in ("ca", "cert", "key")}
        )
        authority.cert_pem.write_to_path(files.ca)
        signed.cert_chain_pems[0].write_to_path(files.cert)
        signed.private_key_pem.write_to_path(files.key)
    return made["ours"], made["other"]


@pytest.fixture(scope="module")
def token_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tokens") / "tokens"
    path.write_text(f"# who may call\n\nread-only {READER}\r\n  read-write\t{WRITER}\n")
    return path


@pytest.fixture(scope="module")
def guarded(token_file):
    with Server("--memory", "--workers", 1, "--token-file", token_file) as server:
        with server.client(token=WRITER) as client:
            client.create_forest("f").add(1)
            client.create_graph("g")
        yield server
    assert "0123456789" not in server.log and "Traceback" not in server.log, server.log


def turned_away(server, error=Unavailable, **options):
    with server.client(retry_for=0, **options) as client, pytest.raises(error):
        client.forests()


async def test_tls_with_tokens(serve, pems, token_file):
    (ours, other), probes = pems, steady_address()
    flags = "--tls-cert", ours.cert, "--tls-key", ours.key, "--token-file", token_file
    server = serve("--memory", *flags, "--health-listen", probes)
    with server.client(tls=Tls(ca=ours.ca), token=WRITER) as client:
        client.create_forest("f")
    named = Tls(ca=ours.ca, server_name="dftree.test")
    async with AsyncClient(server.address, tls=named, token=READER) as client:
        assert await client.forests() == ["f"]
    turned_away(server, Unauthenticated, tls=named)
    for tls in (None, Tls(), Tls(ca=other.ca), Tls(ca=ours.ca, server_name="other.test")):
        turned_away(server, tls=tls, token=WRITER)
    assert health(probes) == "SERVING"
    with Client(probes) as client, pytest.raises(DftreeError, match="UNIMPLEMENTED"):
        client.forests()
    assert "0123456789" not in server.log


def test_mutual_tls(serve, pems):
    ours, other = pems
    flags = "--tls-cert", ours.cert, "--tls-key", ours.key, "--tls-client-ca", other.ca
    server = serve("--memory", *flags)
    with server.client(tls=Tls(ca=ours.ca, cert=other.cert, key=other.key)) as client:
        client.create_forest("f").add(1)
    turned_away(server, tls=Tls(ca=ours.ca))
    turned_away(server, tls=Tls(ca=ours.ca, cert=ours.cert, key=ours.key))


def test_bad_tls_files_are_refused(pems, tmp_path):
    ours, other = pems
    flags = "--memory", "--tls-cert", ours.cert, "--tls-key"
    assert "and the key the certificate's" in refusal(*flags, other.key)
    assert "cannot read the TLS key" in refusal(*flags, tmp_path / "missing")
    assert "must be PEM" in refusal(*flags, ours.key, "--tls-client-ca", ours.key)
    with pytest.raises(InvalidArgument, match="both a certificate and its key"):
        Client(steady_address(), tls=Tls(cert=ours.cert))
    with pytest.raises(InvalidArgument, match="cannot read a TLS file"):
        Client(steady_address(), tls=Tls(ca=tmp_path / "missing"))


def status_of(channel, rpc, header, **fields):
    try:
        raw.call(channel, rpc, header and [("authorization", header)], **fields)
    except grpc.RpcError as error:
        assert "0123456789" not in error.details()
        return error.code().name
    return "OK"


@pytest.mark.parametrize(
    "header", [None, "Bearer", f"Bearer {STRANGER}", f"Bearer {WRITER[:-1]}", f"Basic {WRITER}"]
)
def test_every_rpc_needs_a_known_token(guarded, header):
    with raw.channel(guarded) as channel:
        assert {status_of(channel, rpc, header) for rpc in RPCS} == {"UNAUTHENTICATED"}


def test_health_needs_no_token_but_reflection_does(guarded):
    assert health(guarded.address) == "SERVING"
    with raw.channel(guarded) as channel, pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
        ProtoReflectionDescriptorDatabase(channel).get_services()


def test_a_read_only_token_is_denied_exactly_the_rpcs_that_can_write(guarded):
    with raw.channel(guarded) as channel:
        for rpc in RPCS:
            fields = {}
            if rpc.name == "Batch":
                graph = rpc.service == GRAPHS.full_name
                write = batch_pb2.OPERATION_GRAPH_ADD_VERTEX if graph else batch_pb2.OPERATION_CUT
                fields["operations"] = {"size": 1, "operations": [write]}
            writes = "request_id" in rpc.request.DESCRIPTOR.fields_by_name
            for token, denied in ((READER, writes), (WRITER, False)):
                status = status_of(channel, rpc, f"bearer {token}", **fields)
                assert status != "UNAUTHENTICATED"
                assert (status == "PERMISSION_DENIED") == denied, rpc.path


async def test_the_sdk_with_a_read_only_token(guarded):
    async with AsyncClient(guarded.address, token=READER) as client:
        forest = await client.forest("f")
        assert await forest.batch().contains(1).depth(1).run() == [True, 0]
        with pytest.raises(PermissionDenied, match="read-only"):
            await forest.batch().contains(1).erase(1).run()
        for _ in range(10):  # the refusal races with the rest of the stream
            with pytest.raises(PermissionDenied, match="read-only"):
                await forest.load(np.arange(2, 10**6), np.ones(10**6 - 2, int))
        assert await forest.roots() == [1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{WRITER}\n", "line 1: expected"),
        (f"read-write {WRITER}\nadmin {READER}\n", "line 2: expected"),
        ("read-only 0123456789", "16\\+ ASCII"),
        ("# nobody\n", "holds no token"),
    ],
)
def test_a_bad_token_file_is_refused_without_quoting_it(tmp_path, text, cause):
    (path := tmp_path / "tokens").write_text(text)
    with pytest.raises(InvalidArgument, match=cause) as caught:
        Tokens(str(path))
    assert "0123456789" not in str(caught.value)


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1"])
def test_beyond_loopback_needs_tls_and_authentication(listen):
    """Only the check is called, which opens no socket."""
    tls = {"tls_cert": "cert", "tls_key": "key"}
    for too_little in ({}, tls, {"token_file": "tokens"}):
        with pytest.raises(InvalidArgument, match="--insecure"):
            check_exposure(Settings(listen=listen, **too_little))
    for enough in ({"insecure": True}, {**tls, "token_file": "t"}, {**tls, "tls_client_ca": "ca"}):
        check_exposure(Settings(listen=listen, **enough))
    for loopback in (Settings.listen, "127.1.2.3:1", "[::1]:1", "localhost:1"):
        check_exposure(Settings(listen=loopback))


def test_the_server_checks_its_exposure_before_anything_else(tmp_path):
    """The token file is missing, so with or without the check it never gets to listen."""
    flags = "--memory", "--token-file", tmp_path / "missing"
    assert "or else --insecure" in refusal(*flags, listen="0.0.0.0:0")
    assert "cannot read the token file" in refusal(*flags, "--insecure", listen="0.0.0.0:0")
