"""Headless Chromium, driven by its DevTools protocol over a pipe. It can reach no network."""

import base64
import json
import os
import select
import subprocess
from contextlib import contextmanager

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--remote-debugging-pipe",
    *["--no-sandbox"] * (os.geteuid() == 0),  # As root, Chromium does not start with its sandbox.
]
PATIENCE = 120
TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@contextmanager
def chromium(profile):
    # It reads commands from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 1>&2', "sh", *FLAGS, f"--user-data-dir={profile}"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, bufsize=0, **pipes) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


class Tab:
    def __init__(self, process):
        self._process, self._unread, self._session, self._events = process, b"", {}, []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log"):
            self.send(f"{domain}.enable")

    def send(self, method, **parameters):
        message = {"id": 1, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        answer = self._until(lambda each: "id" in each)
        assert "error" not in answer, answer
        return answer["result"]

    def _until(self, wanted):
        while True:
            while b"\0" not in self._unread:
                assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
                more = self._process.stdout.read(1 << 20)
                assert more, "Chromium has ended"
                self._unread += more
            text, self._unread = self._unread.split(b"\0", 1)
            self._events.append(message := json.loads(text))
            if wanted(message):
                return message

    def open(self, path, width=1280, height=800, touch=False):
        self.resize(width, height, touch)
        self._events.clear()
        self.send("Page.navigate", url=path.as_uri())
        if not self._seen("Page.loadEventFired"):
            self._until(lambda each: each.get("method") == "Page.loadEventFired")
        self.run(TWO_FRAMES)

    def resize(self, width, height, touch=False):
        size = {"width": width, "height": height, "deviceScaleFactor": 1}
        self.send("Emulation.setDeviceMetricsOverride", **size, mobile=touch)
        self.send("Emulation.setTouchEmulationEnabled", enabled=touch)
        self.run(TWO_FRAMES)

    def _seen(self, *methods):
        return [each["params"] for each in self._events if each.get("method") in methods]

    @property
    def console(self):
        """Errors, warnings and refused requests, since the page was opened."""
        return self._seen("Runtime.consoleAPICalled", "Runtime.exceptionThrown", "Log.entryAdded")

    def run(self, script):
        answer = self.send("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def texts(self, selector):
        return self.run(f"[...document.querySelectorAll({selector!r})].map(each => each.textContent)")

    def point(self, selector, x=0.5, y=0.5):
        """So far across and down an element, which is first scrolled into view."""
        return self.run(f"""{{
            const element = document.querySelector({selector!r});
            element.scrollIntoView({{block: "center"}});
            const box = element.getBoundingClientRect();
            ({{x: box.left + {x} * box.width, y: box.top + {y} * box.height}})
        }}""")

    def hover(self, point):
        self.send("Input.dispatchMouseEvent", type="mouseMoved", **point)
        self.run("new Promise(done => setTimeout(done, 120))")  # Plotly waits 50 ms between hovers.

    def drag(self, start, end):
        for kind, point in [("Moved", start), ("Pressed", start), ("Moved", end), ("Released", end)]:
            self.send("Input.dispatchMouseEvent", type=f"mouse{kind}", **point, button="left", clickCount=1)
        self.run(TWO_FRAMES)

    def swipe_up(self, point):
        for step, kind in enumerate(["Start", *["Move"] * 6]):
            touch = {"x": point["x"] + 3 * step, "y": point["y"] - 20 * step}
            self.send("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=[touch])
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
        self.run(TWO_FRAMES)

    def pdf(self, **options):
        return base64.b64decode(self.send("Page.printToPDF", **options)["data"])
