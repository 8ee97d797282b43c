"""One reading of a table or a query, from whichever database a URL names."""

import re
from pathlib import Path

from dftree.errors import InvalidArgument
from dftree.types import ForestInfo
from dftree_client._databases import sqlite
from dftree_client._databases.layout import Layout, Options
from dftree_client._databases.rows import Rows
from dftree_client._databases.source import Progress
from dftree_client.formats._base.extras import needing

# SQLAlchemy names a driver after a plus.
_URL = re.compile(r"([a-z][a-z0-9]+)(?:\+\w+)?://(.*)", re.DOTALL | re.IGNORECASE)


def plain_url(source: str) -> str | None:
    """The source as `postgresql://...` or `sqlite:///...`, or `None` if it is no URL."""
    if not (match := _URL.fullmatch(source)):
        return None
    scheme, rest = match[1].lower(), match[2]
    if scheme in ("postgresql", "postgres"):
        return f"postgresql://{rest}"
    if scheme == "sqlite" and rest.startswith("/"):
        return f"sqlite://{rest}"
    raise InvalidArgument("a database's URL must start with postgresql:// or sqlite:///")


def read(
    url: str,
    table: str | None,
    query: str,
    options: Options,
    forest: ForestInfo | None,
    progress: Progress,
) -> tuple[Layout, Rows]:
    """Of the table or, if there is none, of the query."""
    if url.startswith("sqlite"):
        source, cells = sqlite.read(Path(url.removeprefix("sqlite:///")), table, query, progress)
        layout = Layout(source, options, forest, lambda: cells)
    else:
        with needing("postgres"):
            from dftree_client._databases.postgres import catalog, connection, snapshot
        with connection.opened(url) as database:
            if table is None:
                source, cells = snapshot.read_query(database, query, progress)
                layout = Layout(source, options, forest, lambda: cells)
            else:
                found = catalog.find_table(database, table)
                layout = Layout(
                    found.source, options, forest, lambda: snapshot.sample(database, found)
                )
                cells = snapshot.read_table(database, found, layout.names, progress)
    layout.settle(cells)
    return layout, layout.rows(cells)
