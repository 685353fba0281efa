"""Headless Chromium, driven over the WebDriver protocol."""

import json
import os
import shutil
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection

from assort_stream.local.servers import HOST, Program, free_port, is_listening
from tests.support.servers import missing

_FLAGS = [
    "--headless=new",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}",
]


class Browser:
    def __init__(self, port, binary, profile):
        self._port, self._session = port, ""
        flags = [*_FLAGS, f"--user-data-dir={profile}"]
        if os.geteuid() == 0:  # Chromium's sandbox refuses to run as root
            flags.append("--no-sandbox")
        wanted = {
            "goog:chromeOptions": {"binary": binary, "args": flags},
            "goog:loggingPrefs": {"browser": "ALL"},
        }
        self._session = "/" + self.call("", capabilities={"alwaysMatch": wanted})["sessionId"]

    def call(self, path, method="POST", **fields):
        with closing(HTTPConnection(HOST, self._port, timeout=180)) as connection:
            body = json.dumps(fields) if method == "POST" else None
            connection.request(method, f"/session{self._session}{path}", body)
            response = connection.getresponse()
            value = json.load(response)["value"]
        assert response.status == 200, value
        return value

    def open(self, url):
        self.call("/url", url=url)

    def resize(self, width, height=800):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("/goog/cdp/execute", cmd="Emulation.setDeviceMetricsOverride", params=size)

    def evaluate(self, expression):
        return self.call("/execute/sync", script=f"return {expression}", args=[])

    def texts(self, selector):
        found = f"document.querySelectorAll({json.dumps(selector)})"
        return self.evaluate(f"[...{found}].map(element => element.innerText)")

    def click(self, link_text):
        self.call(f"/element/{self._find('link text', link_text)}/click")

    def submit(self, selector, text):
        enter = "\ue007"
        self.call(f"/element/{self._find('css selector', selector)}/value", text=text + enter)

    def complaints(self):
        """What the browser has logged since the last call, such as a breach of the CSP."""
        return [entry["message"] for entry in self.call("/se/log", type="browser")]

    def close(self):
        self.call("", "DELETE")

    def _find(self, using, value):
        (element,) = self.call("/element", using=using, value=value).values()
        return element


@contextmanager
def chromium(folder):
    names = ("chromium", "chromium-browser", "google-chrome")
    binary, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    if not (binary and driver):
        missing("this test needs chromium and chromedriver")
    with ExitStack() as stack:
        port = free_port()
        program = stack.enter_context(Program([driver, f"--port={port}"], folder / "driver.log"))
        program.wait_until(lambda: is_listening(port))
        yield stack.enter_context(closing(Browser(port, binary, folder / "profile")))
