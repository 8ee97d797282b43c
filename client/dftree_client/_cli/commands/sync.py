"""Make a forest agree with a file, a table or a query, creating it if need be.

New rows are added, changed parents are moves, and changed values are set: all
or nothing. --follow then keeps the forest equal to a PostgreSQL table.

examples:
  dftree sync org people.csv --prune --dry-run
  dftree sync org sqlite:///hr.db --query 'SELECT id, boss, pay FROM staff'
  dftree sync org postgresql://app@db/hr --table staff --follow
  dftree sync org postgresql://app@db/hr --unfollow
"""

import argparse
import re
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from dftree._limits import check_name
from dftree._values.column_types import ColumnType
from dftree.errors import AlreadyExists
from dftree.types import SyncResult
from dftree_client import Client, RemoteGraph
from dftree_client._cli import datasets, loading, output, reader_flags, server
from dftree_client._cli.progress import Progress
from dftree_client._cli.syntax import Parser, flag
from dftree_client._databases import reading
from dftree_client._databases.layout import Options
from dftree_client._databases.rows import Rows, among, refuse_emptying, summary, warnings_of
from dftree_client.formats._base.extras import needing
from dftree_client.formats._convert.packed_forest import PackedForest

_NEEDS = {
    "table": ("database",),
    "query": ("database",),
    "follow": ("postgresql", "table"),
    "unfollow": ("postgresql",),
    "slot": ("following",),
    "status_file": ("follow",),
}
_NEEDED = {
    "database": "a SOURCE that starts with postgresql:// or sqlite:///",
    "postgresql": "a SOURCE that starts with postgresql://",
    "following": "--follow or --unfollow",
}
_CLASHES = [
    ("table", "query"),
    ("follow", "unfollow"),
    ("follow", "dry_run"),
    ("unfollow", "dry_run"),
]


def declare(parser: Parser) -> None:
    parser.usage = "dftree sync NAME SOURCE [--table T | --query SQL] [--prune] [--follow] ..."
    add = parser.add_argument
    add("name", metavar="NAME", help="the forest")
    add("file", metavar="SOURCE", help="a file as for load, postgresql://... or sqlite:///PATH")
    add("--prune", action="store_true", help="remove the vertices that have no row")
    add("--force", action="store_true", help="prune even if the source has no rows")
    add("--dry-run", action="store_true", help="say what would change, and change nothing")

    add = parser.add_argument_group("databases").add_argument
    add("--table", metavar="T", help="the table or view to read, perhaps as SCHEMA.NAME")
    add("--query", metavar="SQL", help="a SELECT to read instead")
    add("--follow", action="store_true", help="go on applying the table's changes; prunes")
    add("--unfollow", action="store_true", help="remove what --follow made in the database")
    add("--slot", type=_slot, metavar="NAME", help="the name of its slot and publication")
    add("--status-file", type=Path, metavar="FILE", help="write the lag here while in step")
    reader_flags.declare(parser, graphs=False)


def _slot(text: str) -> str:
    if not re.fullmatch("[a-z0-9_]{1,63}", text):
        raise argparse.ArgumentTypeError("a slot's name is up to 63 of a-z, 0-9 and _")
    return text


def run(arguments: argparse.Namespace) -> None:
    url = reading.plain_url(arguments.file)
    _check_flags(arguments, url)
    check_name("forest", arguments.name)
    if url and arguments.unfollow:
        with needing("postgres"):
            from dftree_client._databases.follow.follower import unfollow
        unfollow(url, arguments.name, arguments.slot, _say)
        return
    # A follower has a loop of its own for outages, which tells of them.
    with server.connect(arguments, **({"retry_for": 5} if arguments.follow else {})) as client:
        forest = _existing(client, arguments)
        if url is None:
            _from_file(client, arguments, forest)
        elif arguments.follow:
            _follow(client, arguments, url)
        else:
            _from_database(client, arguments, url, forest)


def _check_flags(arguments: argparse.Namespace, url: str | None) -> None:
    error, source = arguments.parser.error, arguments.file
    is_absent = not url and source != "-" and not Path(source).exists()
    if is_absent and ("://" in arguments.name or Path(arguments.name).is_file()):
        error("NAME comes before SOURCE")
    given = vars(arguments) | {
        "database": url,
        "postgresql": url and url.startswith("postgresql"),
        "following": arguments.follow or arguments.unfollow,
    }
    for one, other in _CLASHES:
        if given[one] and given[other]:
            error(f"{flag(one)} does not go with {flag(other)}")
    for name, needs in _NEEDS.items():
        for need in needs:
            if given[name] and not given[need]:
                error(f"{flag(name)} needs {_NEEDED.get(need, flag(need))}")
    if url and not (arguments.table or arguments.query or arguments.unfollow):
        error("a database needs --table or --query")
    for name in sorted(reader_flags.options(arguments).keys() - Options.__annotations__.keys()):
        if url and name != "exact":
            error(f"{flag(name)} is for files")


def _existing(client: Client, arguments: argparse.Namespace) -> datasets.Forest | None:
    """Unlike a load's, a dry run means nothing without the server."""
    dataset = datasets.existing(client, arguments.name)
    if isinstance(dataset, RemoteGraph):
        raise AlreadyExists(f"{dataset.name!r} is a graph, and this command is for forests")
    return dataset


def _options(arguments: argparse.Namespace) -> Options:
    given = reader_flags.options(arguments)
    return Options(**{name: given[name] for name in given.keys() & Options.__annotations__.keys()})


def _say(line: str) -> None:
    output.say([line])
    sys.stdout.flush()


def _from_file(
    client: Client, arguments: argparse.Namespace, forest: datasets.Forest | None
) -> None:
    options = reader_flags.options(arguments) | {"exact": True}
    options["pruning"] = arguments.prune
    data = loading.read(arguments, options, forest)
    assert isinstance(data, PackedForest)
    # A later file may have gaps where this one has none.
    for name, declared in data.notes.column_types.items() if forest is None else ():
        base = ColumnType.of(declared).base
        if base is not str and name not in dict(arguments.column_types or ()):
            data.notes.column_types[name] = ColumnType(base, nullable=True).declared
    output.say(str(data.notes).split("\n"))
    _sync(client, arguments, forest, data)


def _from_database(
    client: Client, arguments: argparse.Namespace, url: str, forest: datasets.Forest | None
) -> None:
    info = forest.info() if forest else None
    with Progress() as progress:
        options = _options(arguments)
        layout, rows = reading.read(url, arguments.table, arguments.query, options, info, progress)
    orphans = rows.cut_orphans(partial(among, forest) if forest and not arguments.prune else None)
    output.say([f"{layout.source.name}: {output.counted(len(rows.keys), 'row')}"])
    output.say([*layout.lines(), *warnings_of(orphans)])
    if arguments.dry_run and not forest:
        rows.check_is_forest()
    _sync(client, arguments, forest, rows)


def _sync(
    client: Client,
    arguments: argparse.Namespace,
    forest: datasets.Forest | None,
    data: PackedForest | Rows,
) -> None:
    def send(forest: datasets.Forest) -> SyncResult:
        return forest.sync(
            data.keys,
            data.parents,
            values=data.values,
            weights=data.weights,
            prune=arguments.prune,
            dry_run=arguments.dry_run,
        )

    if forest and arguments.prune and not arguments.force:
        refuse_emptying(len(data.keys) > 0, forest.info())
    sys.stdout.flush()
    with Progress() as progress:
        progress(f"syncing {output.counted(len(data.keys), 'row')}")
        if forest:
            synced = send(forest)
        elif arguments.dry_run:
            synced = SyncResult(len(data.keys), 0, 0, 0)
        else:
            with loading.created(client, arguments, data) as created:
                assert not isinstance(created, RemoteGraph)
                synced = send(created)
    _say(summary(synced, arguments.name, is_new=not forest, dry_run=arguments.dry_run))


def _follow(client: Client, arguments: argparse.Namespace, url: str) -> None:
    with needing("postgres"):
        from dftree_client._databases.follow.follower import Follower
        from dftree_client._databases.follow.report import Report
    follower = Follower(
        client,
        arguments.name,
        url,
        arguments.table,
        _options(arguments),
        arguments.slot,
        arguments.force,
        Report(_say, output.complain, Progress, arguments.status_file),
    )
    # A signal is how a follower is meant to end.
    with suppress(KeyboardInterrupt, SystemExit):
        follower.run()
