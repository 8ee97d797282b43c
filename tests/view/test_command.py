"""`dftree view` as a process, and whom its web server answers."""

import json
import signal
import socket
from http.client import HTTPConnection
from subprocess import PIPE
from urllib.parse import urlsplit

import trustme

from cli.shell import one_line
from dftree_client import Tls
from support.browser import viewing
from support.servers import PATIENCE, Server, eventually


def fetch(url, method="GET", **headers):
    parts = urlsplit(url)
    connection = HTTPConnection(parts.netloc, timeout=PATIENCE)
    connection.request(method, f"{parts.path}?{parts.query}", headers=headers)
    with connection.getresponse() as response:
        return response.status, response.headers, response.read().decode()


def test_only_the_secret_and_a_loopback_host_are_answered(serve, org):
    url, other = serve(org), serve(org)
    origin, secret, _ = url.rsplit("/", 2)
    assert secret not in other
    status, headers, body = fetch(url + "view")
    assert status == 200 and "Chief" in body
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert fetch(url, Host=f"localhost:{urlsplit(url).port}")[0] == 200
    refusals = [
        *(fetch(origin + path) for path in ("/", "/view", "/main.js", f"/{secret[:-1]}/view")),
        *(fetch(url + "view", Host=host) for host in (f"other.test:{urlsplit(url).port}", "")),
    ]
    for status, headers, body in refusals:
        assert status == 403 and secret not in f"{headers}{body}" and "Chief" not in body
    assert fetch(url + "view", "POST")[0] == 501
    assert fetch(url + "../web.py")[0] == 404


def test_a_bad_question_gets_its_cause(serve, org):
    url = serve(org)
    for question, expected, cause in [
        ("view?levels=x", 400, "levels"),
        ("view?slots=0", 400, "slots"),
        ("children?offset=-1", 400, "offset"),
        ("children?key=nobody", 404, "nobody"),
    ]:
        status, _, body = fetch(url + question)
        assert status == expected and cause in json.loads(body)["error"]


def test_it_starts_a_browser_with_a_url_that_works_once(dftree, org):
    opened = dftree.folder / "opened"
    dftree.env["BROWSER"] = "sh -c 'echo %s > part; mv part opened'"
    words = "org", "cto", "--column", "pay"
    with dftree.start("view", *words, stdout=PIPE, stderr=PIPE, text=True) as process:
        try:
            url = process.stdout.readline().removeprefix("viewing on ").strip()
            eventually(opened.exists)
            ticket = opened.read_text().strip()
            assert url.startswith("http://127.0.0.1:") and url.split("/")[3] not in ticket
            assert fetch(ticket)[1]["Location"] == urlsplit(url).path
            assert fetch(ticket)[0] == 403
            top = json.loads(fetch(url + "view")[2])["cells"][0]
            assert (top["key"], top["figure"]) == ("cto", "300")
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=PATIENCE), process.returncode) == (("", ""), 130)


def test_refusals_name_the_cause(dftree, client, org):
    client.create_graph("net", keys=int)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = [
            (["ogr"], "did you mean 'org'"),
            (["net"], "is a graph"),
            (["org", "nobody"], "nobody"),
            (["org", "--column", "pya"], "did you mean 'pay'"),
            (["org", "--column", "title"], "column of numbers"),
            (["org", "--listen", "8000"], "HOST:PORT"),
            (["org", "--listen", "0.0.0.0:0"], "not a loopback address"),
            (["org", "--listen", f"127.0.0.1:{taken.getsockname()[1]}"], "in use"),
        ]
        outcomes = dftree.in_turn(["view", "--no-open", *words] for words, _ in cases)
    for (_, cause), (status, printed, errors) in zip(cases, outcomes, strict=True):
        assert status and not printed and cause in one_line(errors)


def test_a_read_only_token_over_tls_is_enough(tmp_path):
    authority, reader, writer = trustme.CA(), "r" * 32, "w" * 32
    ca, pem, tokens, token = (tmp_path / name for name in ("ca", "pem", "tokens", "token"))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    tokens.write_text(f"read-only {reader}\nread-write {writer}\n")
    token.write_text(reader)
    flags = "--tls-cert", pem, "--tls-key", pem, "--token-file", tokens
    with (
        Server("--memory", "--workers", 1, *flags) as server,
        server.client(token=writer, tls=Tls(ca=ca)) as client,
    ):
        forest = client.create_forest("org", keys=int)
        with viewing(server.address, "org", "--tls-ca", ca, "--token-file", token) as url:
            assert json.loads(fetch(url + "pulse?after=0")[2]) == {"count": 1, "trouble": None}
            forest.add(7)
            assert json.loads(fetch(url + "pulse?after=1")[2]) == {"count": 2, "trouble": None}
            assert json.loads(fetch(url + "view")[2])["cells"][0]["key"] == "7"
