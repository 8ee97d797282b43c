"""Reaching a server: addresses, TLS and tokens."""

import dataclasses

import pytest
import trustme

from cli.shell import PEOPLE, Shell, one_line
from dftree_client._cli import server as client_flags
from dftree_server._settings import Settings
from support.servers import Server

READER, WRITER = "r" * 32, "w" * 32
TLS = ["--tls-ca", "ca", "--tls-cert", "cert", "--tls-key", "key", "--tls-server-name", "db.test"]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A shell beside the files for a server that wants mutual TLS and a token."""
    folder, authority = tmp_path_factory.mktemp("guarded"), trustme.CA()
    ours, theirs = authority.issue_cert("client.test"), authority.issue_cert("db.test")
    authority.cert_pem.write_to_path(folder / "ca")
    ours.cert_chain_pems[0].write_to_path(folder / "cert")
    ours.private_key_pem.write_to_path(folder / "key")
    theirs.private_key_and_cert_chain_pem.write_to_path(folder / "server")
    (folder / "tokens").write_text(f"read-only {READER}\nread-write {WRITER}\n")
    (folder / "writer").write_text(WRITER + "\r\n")
    files = {
        "TLS_CERT": "server",
        "TLS_KEY": "server",
        "TLS_CLIENT_CA": "ca",
        "TOKEN_FILE": "tokens",
    }
    env = {f"DFTREE_{name}": str(folder / file) for name, file in files.items()}
    with Server("--memory", "--workers", 1, env=env) as server:
        shell = Shell(folder, server.address)
        shell.env |= env  # as in the server's own container
        yield shell


def test_flags_and_variables_give_access(guarded):
    reader = {"DFTREE_TOKEN": READER}
    guarded(*TLS, "load", "org", "-", "--token-file", "writer", input=PEOPLE, env=reader)
    flags = zip(TLS[::2], TLS[1::2], strict=True)
    env = reader | {f"DFTREE_CLIENT_{f[2:].upper().replace('-', '_')}": v for f, v in flags}
    assert guarded("query", "org", "depth", "dev", env=env) == "2\n"
    assert "read-only" in guarded.refusal("drop", "org", env=env)


def test_what_is_missing_is_named(guarded):
    cases = [
        ([], "--tls"),
        (TLS[:2] + TLS[6:], "--tls-"),
        (TLS[:6], "--tls-"),
        (TLS[:4], "key"),
        (TLS, "DFTREE_TOKEN"),
        ([*TLS, "--token-file", "tokens"], "one token"),
        ([*TLS, "--timeout", "nan"], "--timeout"),
        (["--server", "localhost"], "HOST:PORT"),
        *(([flag, ""], f"{flag} is empty") for flag in ("--server", "--token-file", "--tls-ca")),
    ]
    outcomes = guarded.in_turn(["list", *flags] for flags, _ in cases)
    for (flags, hint), (status, _, errors) in zip(cases, outcomes, strict=True):
        assert status == 1 and hint in one_line(errors) and WRITER not in errors, flags
    assert "absent" in guarded.refusal("list", "--token-file", "absent")
    assert "TLS_CA is empty" in guarded.refusal("list", env={"DFTREE_CLIENT_TLS_CA": ""})


def test_no_variable_is_one_of_the_servers():
    servers = {f"DFTREE_{setting.name.upper()}" for setting in dataclasses.fields(Settings)}
    assert servers.isdisjoint(map(client_flags.variable_of, [*client_flags.FLAGS, "token"]))


def test_a_server_that_is_down(dftree, dead_address):
    message = dftree.refusal("--server", dead_address, "status")
    assert dead_address in message and "dftree-server" in message


def test_the_live_one_of_several_servers_is_found(dftree, org, dead_address):
    addresses = f"{dead_address},{dftree.env['DFTREE_SERVER']}"
    assert dftree("query", "org", "root", "dev", "--server", addresses) == "ceo\n"


def test_tls_to_a_server_without_it(dftree):
    assert "does not speak TLS" in dftree.refusal("--tls", "status")
