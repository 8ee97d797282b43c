"""The page of `dftree view`, in a headless Chromium."""

import lzma
import statistics

import numpy as np

from benchmarks.measure import agree, durable_server, duration, timed
from benchmarks.workloads import COLUMN, NCBI
from support.browser import chromium, missing, viewing

_TARGET_SECONDS = 1
_ZOOMS = {"to Eukaryota": 2759, "to Bacteria": 2, "to the taxon with most children": 500585}
_PAINTED = "requestAnimationFrame(() => setTimeout(arguments[0]))"


def ncbi(options):
    yield ["", "vertices below", "first time", "median", "received"]
    if missing() or not (options.data / NCBI).exists():
        return
    with lzma.open(options.data / NCBI) as file:
        keys, parents, values = np.loadtxt(file, np.int64, delimiter=",", skiprows=1).T
    with durable_server(2) as (server, client), chromium(1600, 900) as browser:
        forest = client.create_forest("ncbi", keys=int, columns={COLUMN: int})
        forest.load(keys, parents, values={COLUMN: values})
        steps = {"open": (1, "")}
        steps |= {f"zoom {name}": (key, f"#key={key}") for name, key in _ZOOMS.items()}
        steps["size the whole by a column"] = 1, f"#key=1&by={COLUMN}"
        samples = {name: [] for name in steps}
        with viewing(server.address, "ncbi") as url:
            for _ in range(options.rounds):
                browser.driver.get("about:blank")
                for name, (key, fragment) in steps.items():
                    seconds, _ = timed(_visit, browser, url + fragment)
                    samples[name].append((seconds, _received(browser)))
                    size = forest.subtree_size(key)
                    total = forest.subtree_sum(key, COLUMN) if "by=" in fragment else size
                    agree(name, browser.text(".cell.top .figure"), f"{total:,}")
        for name, (key, _) in steps.items():
            seconds, received = zip(*samples[name], strict=True)
            waits = map(_against_target, (seconds[0], statistics.median(seconds)))
            yield [name, f"{forest.subtree_size(key):,}", *waits, f"{received[0] / 1000:.0f} kB"]


def _visit(browser, url):
    browser.open(url)
    browser.driver.execute_async_script(_PAINTED)


def _received(browser):
    """Bytes, since it was last asked."""
    return browser.driver.execute_script("""
        const entries = performance.getEntriesByType("resource");
        performance.clearResourceTimings();
        return entries.reduce((sum, entry) => sum + entry.transferSize, 0);
    """)


def _against_target(seconds):
    return duration(seconds) if seconds < _TARGET_SECONDS else f"**{duration(seconds)}**"
