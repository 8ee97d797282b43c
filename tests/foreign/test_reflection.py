"""The manual's client that knows nothing of dftree but what the server tells it."""

import re
import subprocess
import sys
from pathlib import Path

from support.servers import PATIENCE

MANUAL = Path(__file__).parents[2] / "docs" / "any-language.md"
_WITHOUT_DFTREE = "import sys; sys.modules['dftree'] = None"
_LIST_RPCS = """
pool = descriptor_pool.DescriptorPool(database)
for name in database.get_services():
    for method in pool.FindServiceByName(name).methods:
        print(method.full_name)
"""


def test_rpcs_are_found_and_called_through_reflection_alone(client, shared_server):
    blocks = re.findall(r"(?s)```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"))
    program = "\n".join([_WITHOUT_DFTREE, *blocks, _LIST_RPCS])
    program = program.replace("127.0.0.1:50051", shared_server(3).address)
    found = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=PATIENCE)
    assert set(found.split()) >= {
        "dftree.v1.ForestService.Lca",
        "dftree.v1.GraphService.AddEdge",
        "dftree.v1.AdminService.Status",
        "grpc.health.v1.Health.Check",
    }
    parts = client.forest("parts")
    assert (parts.children(1), parts.subtree_sum(1, "cost")) == ([2, 3], 123)
