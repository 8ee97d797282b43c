"""The page of `dftree view` in a headless Chromium."""

import contextlib
import os
import shutil
import subprocess
import sys

from selenium import webdriver

from support.servers import PATIENCE

# Nothing but the page is to use the network.
_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--disable-extensions",
    "--disable-features=BackForwardCache,SpareRendererForSitePerProcess,WebUIOmniboxPopup,"
    "WebUIOmniboxAimPopup",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# The page says that it is busy from a zoom until both the chart and the tree have been drawn.
_SETTLE = """
    const done = arguments[0];
    const main = document.querySelector("main");
    const check = () => main.ariaBusy === "false" && done();
    new MutationObserver(check).observe(main, { attributes: true });
    check();
"""


def missing():
    """Why there can be no browser here, or None."""
    if shutil.which("chromium") and shutil.which("chromedriver"):
        return None
    return "needs `chromium` and `chromedriver` on PATH: Debian's chromium and chromium-driver"


@contextlib.contextmanager
def viewing(address, *words):
    """Runs `dftree view` against that server, and gives the URL."""
    command = [sys.executable, "-m", "dftree_client", "--server", address, "view", "--no-open"]
    env = {name: value for name, value in os.environ.items() if not name.startswith("DFTREE_")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, *map(str, words)], env=env, text=True, **pipes) as process:
        try:
            line = process.stdout.readline()
            assert line.startswith("viewing on "), process.stderr.read()
            yield line.split()[-1]
        finally:
            process.terminate()
        assert process.communicate(timeout=PATIENCE) == ("", "")


@contextlib.contextmanager
def chromium(width=900, height=600, scale=1):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in _FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    # With the driver's path given, Selenium looks for nothing to download.
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_script_timeout(PATIENCE)
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        yield Browser(driver)


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url):
        self.driver.get(url)
        self.settle()

    def settle(self):
        self.driver.execute_async_script(_SETTLE)

    def prefer(self, scheme="light", motion="reduce"):
        media = {"prefers-color-scheme": scheme, "prefers-reduced-motion": motion}
        features = [{"name": name, "value": value} for name, value in media.items()]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def each(self, selector, expression="node.textContent"):
        """That JavaScript, of each `node` that matches."""
        script = f"return [...document.querySelectorAll(arguments[0])].map((node) => {expression})"
        return self.driver.execute_script(script, selector)

    def text(self, selector):
        (text,) = self.each(selector)
        return text

    def click(self, selector, text):
        """With the mouse, on the first match that has this text."""
        self.each(selector, "node")[self.each(selector).index(text)].click()
        self.settle()

    def press(self, *keys):
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()
        self.settle()
