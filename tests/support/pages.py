"""Runs the Python examples of a page of the docs."""

import re
import subprocess
import sys

from support.servers import PATIENCE
from support.subjects import Remote

# A line such as `forest.depth(v)  # 3` claims its result.
_CLAIM = re.compile(r"^( *)([\w.]+\(.*\))  +# ((?:[-\d\['\"]|True|False|None|array).*)$", re.M)


def run_examples(text, folder, server):
    """Against an empty server, which is left so."""
    program = "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", text))
    program = _CLAIM.sub(lambda m: f"{m[1]}assert repr(_ := {m[2]}) == {m[3]!r}, _", program)
    (folder / "page.py").write_text(program.replace("127.0.0.1:50051", server.address))
    try:
        subprocess.run([sys.executable, "page.py"], cwd=folder, check=True, timeout=PATIENCE)
    finally:
        Remote(server.client()).clean_up()
