"""Damaged files give a forest or a refusal, and nothing else. FUZZ_ROUNDS makes the run longer."""

import io
import os
import random

import networkx as nx
import pytest

from dftree.errors import CycleError, InvalidArgument
from dftree_client.formats import read_forest, read_graph
from formats.support import links

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "60"))
SAMPLES = {
    "csv": ('id,parent,x,y\n1,,"a,""b",0.5\n2,1,c,\n3,2,"d\ne",7\n', {}),
    "money": ("id;parent;x\na;;1.200,50 €\nb;a;(3,00 €)\nc;a;4,00-\n", {"exact": True}),
    "box": ("+---+\n| id | parent |\n+---+\n| 1 | NULL |\n| 2 | 1 |\n+---+\n", {}),
    "names": ("ID,Name,Manager\n1,a,\n2,b,a\n3,c,b\n4,c,a (1)\n", {}),
    "levels": ("Level 1,Level 2,x\na,b,1\n,c,2\nd,b,3\nd,b,4\n", {}),
    "depths": ("Level,Part\n0,a\n1,b\n2,c\n1,c\n", {"depths": 1}),
    "codes": ("WBS,x\n1,a\n1.1,b\n1.1.2,c\n2,d\n", {}),
    "lineages": ("g1\ta;b;c\ng2\ta;b;d\ng3\ta;e\n", {}),
    "paths": ("4.0K\ta/b\n1.5M\ta/c/d\n2M\ta\n", {"path_number": "total"}),
    "outline": ("a\n├── b\n│   └── c\n└── c\n", {}),
    "json": ('{"name":"a","x":1.5,"children":[{"name":"b","children":[{"name":"a\\n"}]}]}', {}),
    "jsonl": ('{"id":1,"parent":null,"x":"2"}\n{"id":2,"parent":1,"y":[1]}\n', {}),
    "newick": ("((a:1,'b''c'[x]:2e-1)95:1,d[dftree {\"x\":1}])e;\n(f,g);", {}),
    "nexus": ("#NEXUS\nbegin trees;translate 1 a,2 'b';tree t=[&R](1:1,2);end;", {"tree": 1}),
    "edges": ("% note\n1 2\n2 3 {}\n3 1\n", None),
}
PIECES = [*"\"',;:|\t\n ()[]{}/\\.-#$=0é\0", "1e999", "9" * 20, "\r", "null", "\u0663", "\xb2"]


def damaged(text, draw):
    for _ in range(draw.randint(1, 4)):
        at, other = draw.randint(0, len(text)), draw.randint(0, len(text))
        put = draw.choice(["", draw.choice(PIECES), text[other : other + draw.randint(1, 12)]])
        text = text[:at] + put + text[at + draw.choice([0, 0, 1, 1, 3, 30]) :]
    return text


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_is_read_or_refused(kind):
    sample, options = SAMPLES[kind]
    draw = random.Random(kind)
    for text in [sample, *(damaged(sample, draw) for _ in range(ROUNDS))]:
        print(repr(text))
        file = io.BytesIO(text.encode())
        try:
            data = read_graph(file) if options is None else read_forest(file, **options)
        except (InvalidArgument, CycleError) as error:
            message = str(error)
        else:
            message = ""
        if message:
            assert text != sample
            assert message.isprintable()
        elif options is None:
            assert len(data.sources) == len(data.targets)
        else:
            parent_of = dict(links(data))
            assert {len(items) for items in (data.keys, *data.values.values())} == {len(parent_of)}
            assert set(parent_of.values()) <= {None, *parent_of}
            edges = [edge for edge in parent_of.items() if edge[1] is not None]
            assert nx.is_directed_acyclic_graph(nx.DiGraph(edges))
