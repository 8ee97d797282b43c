"""Takes the README's picture of `dftree view`, light and dark, on the data of examples/demo.py."""

import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
sys.path += [str(ROOT / "examples"), str(ROOT / "tests")]

import demo  # noqa: E402

from dftree_client import Client  # noqa: E402
from support.browser import chromium, viewing  # noqa: E402

with demo.server() as address, Client(address) as client:
    rows = ("lib", None, 0), *demo.entries(demo.LIBRARY, "lib")
    keys, parents, sizes = zip(*rows, strict=True)
    files = client.create_forest("python", keys=str, columns={"bytes": int})
    files.load(keys, parents, values={"bytes": sizes})
    with viewing(address, "python") as url, chromium(1200, 620, scale=1.5) as browser:
        for scheme in "light", "dark":
            browser.prefer(scheme)
            browser.open(url + "#key=lib/unittest&by=bytes")
            browser.click("#tree .row", browser.each("#tree .row")[1])
            time.sleep(1)
            browser.driver.save_screenshot(ROOT / f"docs/view-{scheme}.png")
