"""Look at a forest in a browser: a chart to zoom, a tree to open, and a search, all kept live.

It serves one read-only page, on this machine only, until stopped. Whoever has the printed URL can
read the forest. Little is fetched beyond what is drawn.

examples:
  dftree view org
  dftree view org --column salary
  dftree view org cto --listen 127.0.0.1:8000 --no-open
"""

import argparse
import ipaddress
import os
import re
import sys
import threading
import webbrowser
from contextlib import suppress

from dftree._limits import shown
from dftree._values.column_types import ColumnType
from dftree.errors import InvalidArgument
from dftree_client._cli import datasets, output, server
from dftree_client._cli.syntax import Parser
from dftree_client._cli.viewer.web import Viewer

_RETRY_SECONDS = 2  # then the page says that the server is away, and goes on trying


def declare(parser: Parser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest")
    add("key", metavar="KEY", nargs="?", help="the vertex to start at (default: the top)")
    add(
        "--column",
        metavar="NAME",
        help="a column of numbers whose sums size the chart (default: size it by vertices)",
    )
    add(
        "--listen",
        type=_loopback,
        default="127.0.0.1:0",
        metavar="HOST:PORT",
        help="a loopback address for the page (default: 127.0.0.1:0, which is any free port)",
    )
    add("--no-open", action="store_true", help="only print the URL, and start no browser")


def run(arguments: argparse.Namespace) -> None:
    with server.connect(arguments, retry_for=_RETRY_SECONDS) as client:
        forest = datasets.find_forest(client, arguments.name)
        info, column = forest.info(), arguments.column
        if arguments.key is not None:
            forest.depth(datasets.key(arguments.key, info.keys))  # or `NotFound`
        if column is not None:
            type_ = ColumnType.of(datasets.column_type(info.columns, column))
            if not type_.has_sums:
                raise InvalidArgument(
                    f"--column needs a column of numbers, and {shown(column)} is of {type_.name}"
                )
        with Viewer(arguments.listen, client, forest.name, arguments.key, column) as viewer:
            output.say([f"viewing on {viewer.url}"])
            sys.stdout.flush()
            if not arguments.no_open and _has_browser():
                ticket = viewer.one_time_url()
                threading.Thread(target=webbrowser.open, args=[ticket], daemon=True).start()
            viewer.serve_forever()


def _loopback(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[(.+)\]|([^:]+)):([0-9]{1,5})", text)
    if not match or int(match[3]) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT")
    host = match[1] or match[2]
    with suppress(ValueError):
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
        if address.is_loopback:
            return str(address), int(match[3])
    raise argparse.ArgumentTypeError(
        f"{host!r} is not a loopback address; from another machine, use a tunnel such as `ssh -L`"
    )


def _has_browser() -> bool:
    """With no display, `webbrowser` would hand the terminal to a browser that runs no scripts."""
    wanted = "BROWSER", "DISPLAY", "WAYLAND_DISPLAY"
    return sys.platform in ("darwin", "win32") or any(map(os.environ.get, wanted))
