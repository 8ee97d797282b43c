"""The Python examples of the README and the docs run, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.servers import PATIENCE, Server

ROOT = Path(__file__).parents[2]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
# A line such as `forest.depth(v)  # 3` claims its result.
_CLAIM = re.compile(r"^( *)([\w.]+\(.*\))  +# ((?:[-\d\['\"]|True|False|None|array).*)$", re.M)


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if "```python" in text])
def test_the_examples_run_and_give_what_they_claim(page, tmp_path):
    program = "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", PAGES[page]))
    program = _CLAIM.sub(lambda m: f"{m[1]}assert repr(_ := {m[2]}) == {m[3]!r}, _", program)
    with Server("--memory", "--workers", 2) as server:
        (tmp_path / "page.py").write_text(program.replace("127.0.0.1:50051", server.address))
        subprocess.run([sys.executable, "page.py"], cwd=tmp_path, check=True, timeout=PATIENCE)


def anchors(text):
    headings = re.findall(r"(?m)^#+ (.*)", text)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_within_the_project_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", PAGES[page])
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target.read_text(encoding="utf-8")), anchor
