"""The benchmarks behind docs/benchmarks.md. `make bench` runs them."""

import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))  # to start servers and databases the way the tests do
