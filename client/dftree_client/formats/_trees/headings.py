"""The headings and lists of Markdown or Org, apart from the prose and code between them."""

import re
from collections.abc import Iterator

from dftree_client.formats._base.messages import counted, shown
from dftree_client.formats._base.reading import Reading

Rows = list[tuple[int, str]]
"""Lines that are not blank, each after its number."""

_MARKDOWN, _ORG = re.compile(r"(#{1,6}) +"), re.compile(r"(\*+) +")
_MARKDOWN_NAME = re.compile(r"\.(?:md|markdown)(?:\.gz|\.xz|\.bz2)?$", re.IGNORECASE)
_ITEM = re.compile(r"(?![-* ]{5,}$)(?:[-*+•]|\d{1,9}[.)])[ \t]")
_FENCE = re.compile(r"\s*(`{3,}(?!.*`)|~{3,})")


def is_headed(lines: list[str], reading: Reading) -> bool:
    """Whether the lines are headings of several levels, or lists below headings."""
    if not (heading := heading_of(lines, reading)):
        return False
    lines = _outside_code(lines)
    if any(map(_ITEM.match, lines)):
        return True
    # With no list, `#` and `##` may as well mark the comments of a table or of paths.
    is_prose = _MARKDOWN_NAME.search(reading.name) and not any(line[0] == "|" for line in lines)
    return _has_levels(lines, heading) and bool(is_prose or _is_bare(lines, heading))


def heading_of(lines: list[str], reading: Reading) -> re.Pattern[str] | None:
    """What starts a heading, if the lines have headings."""
    if not any(line.startswith(("#", "** ")) for line in lines):
        return None
    lines = _outside_code(lines)
    heading = _ORG if any(line.startswith("** ") for line in lines) else _MARKDOWN
    if not any(map(heading.match, lines)):
        return None
    has_lists = _MARKDOWN_NAME.search(reading.name) and any(map(_ITEM.match, lines))
    return heading if has_lists or _has_levels(lines, heading) or _is_bare(lines, heading) else None


def _has_levels(lines: list[str], heading: re.Pattern[str]) -> bool:
    return len({match[1] for match in map(heading.match, lines) if match}) > 1


def _is_bare(lines: list[str], heading: re.Pattern[str]) -> bool:
    """Whether a heading comes first, and only headings and lists stand at the margin."""
    margin = (line for line in lines if not line[0].isspace())
    fits = all(heading.match(line) or _ITEM.match(line) for line in margin)
    return fits and heading.match(lines[0]) is not None


def _outside_code(lines: list[str]) -> list[str]:
    return [line for line, is_code in zip(lines, _are_code(lines), strict=True) if not is_code]


def _are_code(lines: list[str]) -> Iterator[bool]:
    """For each line, whether it is fenced, as code is and as front matter is by `---`."""
    fence = ""
    for at, line in enumerate(lines):
        if fence:
            yield True
            fence = "" if line.lstrip().startswith(fence) else fence
            continue
        if opening := _FENCE.match(line):
            fence = opening[1]
        elif at == 0 and line == "---" and line in lines[1:]:
            fence = line
        yield bool(fence)


def without_prose(rows: Rows, heading: re.Pattern[str], reading: Reading) -> Rows:
    """The headings, the items of lists, and names that are indented right below a heading."""
    kept: Rows = []
    skipped: Rows = []
    wrapped: dict[int, list[str]] = {}
    takes_names, item_end = False, -1
    for (at, line), is_code in zip(rows, _are_code([line for _, line in rows]), strict=True):
        is_indented = line[0].isspace() and not is_code
        if not is_code and heading.match(line):
            kept.append((at, line))
            takes_names = True
        elif not is_code and _ITEM.match(line.lstrip()):
            kept.append((at, line))
            takes_names, item_end = False, at
        elif is_indented and takes_names:
            kept.append((at, line))
        elif is_indented and at == item_end + 1:
            wrapped.setdefault(kept[-1][0], []).append(line.lstrip())
            item_end = at
        else:
            skipped.append((at, line))
            takes_names = False
    if skipped:
        at, line = skipped[0]
        reading.warn(
            f"skipped {counted(len(skipped), 'line')} of prose or code, from {shown(line)}", at
        )
    if wrapped:
        at, rest = next(iter(wrapped.items()))
        reading.warn(f"{shown(rest[0])} has no bullet, so it continues the item above", at + 1)
    return [(at, " ".join([line, *wrapped.get(at, ())])) for at, line in kept]
