"""A page in a real browser, with no network."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

_QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")
_RUNNER = """<script>(async () => {%s})().then((told) => document.body.append(
  Object.assign(document.createElement("output"), { textContent: JSON.stringify(told ?? null) })));</script></body>"""


def drawn(page, folder, script=""):
    """The page's markup once it is drawn at a laptop's width, and what the body of an async function returned in it."""
    browser = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("no Chromium on PATH")
    head, _, tail = page.read_text("utf-8").rpartition("</body>")
    (folder / "page.html").write_text(head + _RUNNER % script + tail, "utf-8")
    options = [f"--disable-{name}" for name in _QUIET] + ["--no-first-run", *["--no-sandbox"] * (os.geteuid() == 0)]
    options += [f"--user-data-dir={folder / 'browser'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options += ["--window-size=1366,768", "--virtual-time-budget=10000"]
    command = [browser, "--headless", *options, "--dump-dom", (folder / "page.html").as_uri()]
    markup = subprocess.run(command, capture_output=True, text=True, timeout=180).stdout
    markup = re.sub(r"(?s)<script.*?</script>", "", markup)
    return markup, json.loads(unescape(re.search("<output>(.*)</output>", markup)[1]))
