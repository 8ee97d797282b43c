"""Which layout a table has: the one that is stated, or those that its columns look like."""

from dftree_client.formats._base.options import LAYOUTS
from dftree_client.formats._base.reading import Reading, Refusal, Remedy
from dftree_client.formats._columns.table import Column, Table
from dftree_client.formats._columns.vocabulary import (
    UNNAMED,
    is_lineage,
    is_outline_number,
    is_path,
    parent_rank,
)
from dftree_client.formats._layouts.codes import by_codes, holds_codes, repeats_codes
from dftree_client.formats._layouts.depths import by_depths, holds_depths
from dftree_client.formats._layouts.levels import by_levels, likely_levels, numbered_levels
from dftree_client.formats._layouts.paths import (
    are_paths,
    by_paths,
    list_their_parents,
    separator_of,
)
from dftree_client.formats._layouts.references import by_references

_WIDEST_TO_GUESS = 100
_ROWS_TO_GUESS = 10_000


def with_stated_layout(table: Table, reading: Reading) -> Table:
    """Linked, if an option or a header says how."""
    options = reading.options
    stated = next((name for name in LAYOUTS if options.get(name)), None)
    if table.linked and stated:
        raise reading.error(f"gives each vertex its parent, so it does not go with --{stated}")
    if table.linked:
        return table
    if levels := options.get("levels"):
        return _by("levels", [table.column(n, "--levels", reading) for n in levels], table, reading)
    if stated:
        name = options.get("paths") or options.get("depths") or options.get("codes") or ""
        return _by(stated, [table.column(name, f"--{stated}", reading)], table, reading)
    if options.get("parent") or any(parent_rank(name) < UNNAMED for name in table.names):
        return by_references(table, reading) or table
    column = next((column for column in table.columns if is_path(column.name)), None)
    return by_paths(table, column, reading) if column else table


def with_guessed_layout(table: Table, refusal: Refusal, reading: Reading) -> Table:
    """For a table in which no id and parent were found. If in doubt, refuse with the guesses."""
    guesses = [] if reading.options.get("parent") else _guesses(table, reading)
    sure = [(layout, columns) for layout, columns, is_sure in guesses if is_sure]
    if len(sure) == 1 and not refusal.remedies:
        return _by(*sure[0], table, reading)
    remedies: list[Remedy] = [
        {layout: [column.name for column in columns] if layout == "levels" else columns[0].name}
        for layout, columns, _ in guesses
    ]
    raise Refusal(str(refusal), [*refusal.remedies, *remedies])


def levels_instead(table: Table, ids: Column, parents: Column, reading: Reading) -> list[Remedy]:
    """The levels, if any, that a guessed id and parent may be two of: `New York, New York`."""
    is_said = table.linked or reading.options.get("parent") or parent_rank(parents.name) < UNNAMED
    if is_said or parents.empty.any() or table.columns.index(parents) > table.columns.index(ids):
        return []
    head = table.take(slice(_ROWS_TO_GUESS))
    levels = [c.name for c in likely_levels(head)] if len(head.columns) <= _WIDEST_TO_GUESS else []
    return [{"levels": levels}] if {ids.name, parents.name} <= set(levels) else []


def has_outline(table: Table) -> bool:
    """Whether a column gives each row's place in an outline, as in a project plan."""
    return any(is_outline_number(c.name) or holds_depths(c) for c in table.columns)


def _by(layout: str, columns: list[Column], table: Table, reading: Reading) -> Table:
    if layout == "levels":
        reading.notes.levels = tuple(column.name for column in columns)
        return by_levels(table, columns, reading)
    setattr(reading.notes, layout, columns[0].name)
    link = {"paths": by_paths, "depths": by_depths, "codes": by_codes}[layout]
    return link(table, columns[0], reading)


def _guesses(table: Table, reading: Reading) -> list[tuple[str, list[Column], bool]]:
    """Layouts, each with its columns and whether the table leaves no doubt of it."""
    if len(table.lines) < 2:
        return []
    guesses = []
    for at, column in enumerate(table.columns[:_WIDEST_TO_GUESS]):
        texts = column.texts() if column.is_text else []
        stated = reading.options.get("path_separator")
        if are_paths(texts, separator := stated or separator_of(texts)):
            is_said = bool(stated) or is_lineage(column.name)
            is_lineages = reading.notes.header == 0 and separator.strip() == ";"
            is_sure = is_said or is_lineages or list_their_parents(texts, separator)
            guesses.append(("paths", [column], is_sure))
        elif holds_depths(column):
            guesses.append(("depths", [column], False))
        elif holds_codes(column, is_first=at == 0):
            guesses.append(("codes", [column], is_outline_number(column.name)))
    if levels := numbered_levels(table):
        guesses.append(("levels", levels, True))
    elif not guesses and (codes := next(filter(repeats_codes, table.columns), None)):
        guesses.append(("codes", [codes], True))
    elif not guesses and len(table.columns) <= _WIDEST_TO_GUESS:
        has_parents = any(parent_rank(name) < UNNAMED for name in table.names)
        if not has_parents and (levels := likely_levels(table)):
            guesses.append(("levels", levels, False))
    return guesses
