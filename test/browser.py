"""A page in a real browser, with no network."""

import re
import shutil
from contextlib import contextmanager

import pytest

LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 420, "height": 800}, "has_touch": True, "is_mobile": True}


@contextmanager
def opened(path, device=LAPTOP):
    """Playwright's page, once it is drawn. An error in its scripts fails the test."""
    program = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("no Chromium on PATH")
    errors = []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        page = browser.new_context(**device).new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(path.as_uri())
        yield page
    assert not errors


def drawn(path, script=""):
    """The page's markup, and what the body of an async function returned in it."""
    with opened(path) as page:
        told = page.evaluate(f"async () => {{{script}}}")
        return re.sub(r"(?s)<script.*?</script>", "", page.content()), told
