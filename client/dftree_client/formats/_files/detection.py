"""Telling a file's format from its name and its first bytes, and naming those that are not read."""

import re

from dftree_client.formats._base.options import LAYOUTS, Format
from dftree_client.formats._base.reading import Reading, Remedy
from dftree_client.formats._files.content import check_lines, suffix_of
from dftree_client.formats._layouts.paths import are_paths
from dftree_client.formats._tables.delimited import has_named_header, is_even_table
from dftree_client.formats._trees.headings import is_headed
from dftree_client.formats._trees.outline import is_drawn, is_indented
from dftree_client.formats._trees.paths import looks_like_paths

SUFFIXES: dict[str, Format] = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".newick": "newick",
    ".nwk": "newick",
    ".tre": "newick",
    ".tree": "newick",
    ".graphml": "graphml",
    ".gml": "gml",
}
_MAGIC: dict[bytes, Format] = {b"PK\x03\x04": "xlsx", b"PAR1\x15": "parquet"}
_STARTS: dict[str, Format] = {
    r'\s*(?:\[\s*)?\{\s*["}]|\s*\[\s*\]\s*\Z': "json",
    r"(?is)\s*(?:#nexus|(?:\[[^\]]*\]\s*)*\(.*;\s*\Z)": "newick",
    # The first tree of an export, where it is a single vertex.
    r"(?:'(?:[^'\n]|'')*'|-?\d+)(?:\[dftree [^\]]*\])?;\n(?:['(]|-?\d+[;\[]|\Z)": "newick",
    r"(?s)\s*(?=<).{0,4096}?<graphml\b": "graphml",
    r"\s*(?:(?:Creator|Version|#).*\n\s*){0,20}graph\s*\[\s": "gml",
}
_HEAD = 1 << 16
_AS_TABLE = "save it as CSV with an id and a parent"
_AS_EDGES = "list its edges two keys a line"
_TGF = f"Trivial Graph Format; {_AS_EDGES}"
_ADJACENCY = f"an adjacency list; {_AS_EDGES}"
# What is not read, and a way forward.
_OTHER_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an .xls or a locked workbook; save it as plain .xlsx or CSV",
    rb"SQLite format 3\0": "a SQLite database; `dftree sync` reads one as sqlite:///PATH",
    rb"%PDF-": f"a PDF; {_AS_TABLE}",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ][0 ]": "an archive; unpack it first",
    rb"ARROW1\0|FEA1": "an Arrow file; save it as Parquet",
}
_OTHER_TEXTS = {
    r"(?i)\s*<(?:!doctype html|html|table)\b": f"HTML; {_AS_TABLE}",
    r"\s*<(?:\?xml|!--|!DOCTYPE|([\w:.-]+)(?:\s[^<>]*)?>(?:\s*<[\w/!]|[^<>]*</\1>))": (
        f"XML; convert it to nested JSON, or {_AS_TABLE}"
    ),
    r'(?i)\s*(?:(?://|#).*\n\s*){0,20}(?:strict\s+)?(?:di)?graph(?:\s+(?:\w+|"[^"]*"))?\s*\{': (
        "Graphviz DOT; convert it to GML with gv2gml, or list its edges two keys a line"
    ),
    r'\s*\[\s*\d+\s*,\s*\d+\s*,\s*\{\s*"progname"\s*:\s*"(?:ncdu|gdu)"': (
        r"an export of ncdu; list the files with find . -type f -printf '%s\t%p\n'"
    ),
    r"(?:(?:.*:\n)?total \S+\n|\d+ +\d+ +)?[-dl](?:[-r][-w][-xsStT]){3}[.+@]? +\d": (
        r"the output of ls -l or find -ls; list the files with find . -type f -printf '%s\t%p\n'"
    ),
    r"@(?:prefix|base) .*<|<\w+://\S+> <\w+://\S+> ": f"RDF; {_AS_TABLE}",
    r"(?:graph|flowchart) (?:TD|TB|BT|LR|RL)\b": f"a Mermaid chart; {_AS_EDGES}",
    r"\{\\rtf1": "RTF; save it as plain text",
    r"(?:(?:--.*|/\*.*|[A-Z]+ .*;)?\n){0,60}(?:CREATE TABLE|INSERT INTO) .*\(": (
        "SQL; run it in its database, which `dftree sync` reads"
    ),
    r"(?:(?:#.*|version: 1)?\n){0,20}dn::? \S.*\n\w+:": f"LDIF; {_AS_TABLE}",
    r"0 HEAD\n1 ": f"GEDCOM; {_AS_TABLE}",
    r">.*\n[A-Za-z*-]+\n(?:>|[A-Za-z*-]{20}|\Z)": "FASTA; give a tree of its sequences as Newick",
    r"(?:(?:[#;].*)?\n){0,20}\[[\w .-]+\]\n+[\w.-]+ ?=": f"INI or TOML; {_AS_TABLE}",
    r"format-version: .*\n|(?:.*\n){0,60}\[Term\]\nid: ": f"an OBO ontology; {_AS_TABLE}",
    r"(?i)\s*\*vertices \d": f"a Pajek network; {_AS_EDGES}",
    r"(?:(?:c(?:[ \t].*)?)?\n)*p (?:edges?|col|sp|max|min) +\d+ +\d": (
        f"a DIMACS graph; {_AS_EDGES}"
    ),
    r"(?:\d+(?: [^\d\s].*)?\n)+#\n\d+ \d": _TGF,
    r"#.*\n# GMT .*\n# ": _ADJACENCY,
    r"\[INFO\] Scanning for projects": "a log of Maven; save its tree alone with -DoutputFile",
}
# Their lines look like those of an edge list.
_OTHER_SUFFIXES = {".sif": f"Cytoscape's SIF; {_AS_EDGES}", ".tgf": _TGF, ".adjlist": _ADJACENCY}
_STACK = re.compile(r"[^\t]+ \d+")
_YAML = "YAML; convert it to JSON, as `yq -o json` does"
_YAML_LINE = re.compile(r"\s*(?:- +)?[\w\"'][\w\"' .-]*:(?: [^\t]*)?|---")


def binary_format(content: bytes, reading: Reading) -> Format | None:
    stated = reading.options.get("format")
    for start, what in _OTHER_BYTES.items():
        if re.match(start, content):
            raise reading.error(f"is {what}")
    return stated or next((f for magic, f in _MAGIC.items() if content.startswith(magic)), None)


def text_format(text: str, reading: Reading) -> Format:
    """A format of lines comes with its lines checked, since its own detection reads some."""
    format = reading.options.get("format") or _told(text, reading)
    if format in (None, "csv", "tsv", "paths", "outline"):
        check_lines(text, reading)
    return format or _format_of_lines(text, reading)


def _told(text: str, reading: Reading) -> Format | None:
    head = text[:_HEAD].lstrip()
    named = SUFFIXES.get(suffix_of(reading.name))
    told: Format | None = named if named not in ("csv", "tsv") else None
    told = told or next((f for start, f in _STARTS.items() if re.match(start, text)), None)
    for start, what in _OTHER_TEXTS.items():
        if told != "graphml" and re.match(start, head):
            raise reading.error(_not_read(what))
    return told


def _format_of_lines(text: str, reading: Reading) -> Format:
    options, suffix, head = reading.options, suffix_of(reading.name), _head(text)
    is_named = suffix in SUFFIXES
    if any(options.get(name) for name in ("parent", "delimiter", "header", *LAYOUTS)):
        return "csv"
    if suffix in _OTHER_SUFFIXES and not options.get("ends"):
        raise reading.error(_not_read(_OTHER_SUFFIXES[suffix]))
    keyed = sum(_YAML_LINE.fullmatch(line) is not None for line in head)
    is_nested = any(line.startswith((" ", "- ")) for line in head)
    if suffix in (".yaml", ".yml") or (not is_named and is_nested and keyed > 0.6 * len(head)):
        raise reading.error(_not_read(_YAML))
    if reading.wants_edges or (not is_drawn(head) and has_named_header(text, reading)):
        return "csv"
    if separator := options.get("path_separator"):
        has_header = not options.get("path_number") and head and separator not in head[0]
        return "csv" if has_header and is_even_table(text) else "paths"
    if options.get("path_number"):
        return "paths"
    lines = [line for line in text[:_HEAD].split("\n") if line.strip()]
    if is_drawn(head) or (not is_named and is_headed(lines, reading)):
        return "outline"
    if not is_named and looks_like_paths(text):
        return "paths"
    if not is_named and _are_stacks(head):
        raise reading.error("is the folded stacks of a flame graph", None, {"path_separator": ";"})
    return "outline" if not is_named and is_indented(head) else "csv"


def _are_stacks(head: list[str]) -> bool:
    """Whether each line is as `main;parse 12`. Unlike a table's rows, they differ in length."""
    is_ragged = len({line.count(";") for line in head} - {0}) > 1
    return is_ragged and all(map(_STACK.fullmatch, head)) and are_paths(head, ";")


def other_formats(text: str, reading: Reading) -> list[Remedy]:
    """What to try on a file that was refused as the format that it was taken for."""
    if reading.wants_edges:
        return []
    remedies: list[Remedy] = []
    if reading.notes.format in ("csv", "tsv") and not has_named_header(text, reading):
        head = _head(text)
        # A comma and a blank may be within a name, as in `Smith, Ann`.
        if is_indented([line.replace(", ", " ") for line in head]):
            remedies.append({"format": "outline"})
        if not is_even_table(text):
            marks = [mark for mark in ("/", " > ", "::", ":", ";", ".") if are_paths(head, mark)]
            remedies += [{"path_separator": mark} for mark in marks[:1]]
    return [*remedies, {"graph": True}]


def _head(text: str) -> list[str]:
    """The first lines that are neither blank nor comments."""
    lines = text[:_HEAD].split("\n")
    lines = lines[:-1] if len(text) > _HEAD and len(lines) > 1 else lines
    return [line for line in lines if line.strip() and not line.startswith("# ")]


def _not_read(what: str) -> str:
    return "is " + what.replace(";", ", which is not read;", 1)
