"""What databases put around a table when they print or dump it."""

import re

_TAIL = 1 << 12
_BOX = r"\+-[-+]*\+"
_TOP = re.compile(rf"\n*{_BOX}(?=\n\|)")
_BOTTOM = re.compile(
    rf"\n(?:{_BOX}|\(\d+ rows?(?: affected)?\)|\d+ rows? (?:in set.*|selected\.)"
    r"|Time: [\d.,]+ ms.*|Completion time: .*)\Z"
)
_TAXDUMP = re.compile(r"\d+\t\|\t\d+\t\|\t.*\t\|$", re.MULTILINE)
TAXDUMP_COLUMNS = (
    *("id", "parent", "rank", "embl code", "division", "inherited division", "genetic code"),
    *("inherited genetic code", "mitochondrial code", "inherited mitochondrial code"),
    *("hidden", "hidden subtree", "comments"),
)
"""The first fields of NCBI's `nodes.dmp`."""


def unframed(text: str) -> str:
    """Without the box and the count of rows of psql, mysql or sqlcmd. Lines keep their numbers."""
    tail = kept = text[-_TAIL:].rstrip()
    while bottom := _BOTTOM.search(kept):
        kept = kept[: bottom.start()].rstrip("\n")
    if kept != tail:
        text = text[:-_TAIL] + kept + "\n"
    top = _TOP.match(text)
    return "\n" * top[0].count("\n") + text[top.end() :] if top else text


def taxdump_as_tsv(text: str) -> str | None:
    if not _TAXDUMP.match(text):
        return None
    return text.replace("\t|\t", "\t").replace("\t|\n", "\n").removesuffix("\t|")
