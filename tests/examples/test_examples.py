"""Each example runs as a user would run it, and prints the right figures."""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def output(name, folder):
    command = [sys.executable, EXAMPLES / name]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    return ran.stdout


def figures(pattern, text):
    return [int(figure.replace(",", "")) for figure in re.findall(pattern, text)]


def test_budget(tmp_path):
    text = output("budget.py", tmp_path)
    assert figures(r"\ncompany +(\S+)", text) == [4650, 4650, 4850]
    assert figures(r"\n  engineering +(\S+)", text) == [2400, 2000, 2000]
    assert figures(r"\n  sales +(\S+)", text) == [1750, 2150, 2350]
    assert "largest division has 2,350" in text
    assert "Refused: cannot move 'sales' under 'europe'" in text


def test_accounts(tmp_path):
    text = output("accounts.py", tmp_path)
    assert re.findall(r"(?m)^ *(?:0|1100|6100) .* (\S+)$", text) == [
        "0.00",
        "197,798.07",
        "140,032.48",
    ]
    assert text.splitlines()[-5:] == [
        "The largest expenses: Salaries, Rent, Travel",
        "Accounts in credit: 2",
        "Travel is approved by personnel",
        "Under Office, it is approved by facilities",
        "Office then totals 21567.38",
    ]


def test_network(tmp_path):
    text, outages = output("network.py", tmp_path).split("in turn:")
    assert figures(r"unprotected links: (\d+)", text) == [3, 7, 4, 1, 0]
    assert re.findall("critical: (.*)", text) == [
        "madrid (1), paris (1)",
        "paris (4), berlin (2), london (1)",
        "paris (2), berlin (1), london (1)",
        "berlin (1)",
        "none",
    ]
    assert figures(r"unprotected links: (\d+)", outages) == [0, 1, 1, 3, 3, 3, 1, 0, 3, 1]
    assert re.search(r"berlin - paris .* critical: london \(3\), oslo \(2\)\n", outages)


def test_demo(tmp_path):
    text = output("demo.py", tmp_path)
    email = Path(sysconfig.get_path("stdlib"), "email")
    files = [path for path in email.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    before, after = figures(r"lib/http .* (\S+) bytes", text)[-2:]
    assert after - before == sum(path.stat().st_size for path in files)
    assert "Above lib/email/mime now: lib/email, lib/http, lib\n" in text

    (entries,) = figures(r"  lib +(\S+) entries", text)
    loads = [sorted(figures(r"\d[\d,]*", line)) for line in re.findall("hold (.*) vertices", text)]
    assert loads == [[2, entries], [0, entries + 2]]
    assert figures(r"shipped so far: (\d+)", text) == [0, 1]
    assert list(tmp_path.iterdir()) == []
