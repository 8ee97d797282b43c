"""Finding the trees in a Newick or NEXUS file, before any is parsed."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dftree_client.formats._base.reading import Reading

_QUOTED = r"(?<![^\s(),;=\]])'[^']*(?:''[^']*)*'"
_COMMENT = r"\[[^\[\]]*(?:\[[^\[\]]*\][^\[\]]*)*\]"
_END = re.compile(rf"{_QUOTED}|{_COMMENT}|;")
_WORD = re.compile(rf"{_COMMENT}|({_QUOTED}|[=,]|[^\s=,;\[]+)")
_START = re.compile(r"\s*#nexus", re.IGNORECASE)


class Trees(NamedTuple):
    """Where the trees are in the text, and the labels that a TRANSLATE table gives."""

    spans: list[tuple[int, int]]
    labels: dict[str, str]


def is_nexus(text: str) -> bool:
    return _START.match(text) is not None


def statements(text: str, start: int = 0) -> Iterator[tuple[int, int]]:
    """The spans that end in a semicolon, and any that is left over."""
    for match in _END.finditer(text, start):
        if match[0] == ";":
            yield start, match.end()
            start = match.end()
    if any(_words(text, start, len(text))):
        yield start, len(text)


def nexus_trees(text: str, reading: Reading) -> Trees:
    trees, in_trees = Trees([], {}), False
    for start, end in statements(text, text.index("#") + len("#nexus")):
        words = _words(text, start, end)
        command = next((word[0].lower() for word in words), "")
        if command in ("begin", "end", "endblock"):
            in_trees = [word[0].lower() for word in words] == ["trees"]
        elif in_trees and command == "translate":
            names = [_unquoted(word[0]) for word in words if word[0] != ","]
            if len(names) % 2:
                raise reading.error("its TRANSLATE table is not pairs of a token and a label")
            trees.labels.update(zip(names[::2], names[1::2], strict=True))
        elif in_trees and command in ("tree", "utree"):
            trees.spans.append((next((w.end() for w in words if w[0] == "="), end), end))
    if not trees.spans:
        raise reading.error("is a NEXUS file with no tree in it")
    return trees


def _words(text: str, start: int, end: int) -> Iterator[re.Match[str]]:
    return (match for match in _WORD.finditer(text, start, end) if match[1])


def _unquoted(word: str) -> str:
    return word[1:-1].replace("''", "'") if word[0] == word[-1] == "'" else word
