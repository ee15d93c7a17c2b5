"""A real browser, and `hcvjax explore` in a process of its own. The benchmark uses them too."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def find_chromium():
    return os.environ.get("HCVJAX_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_OFFLINE)


@contextmanager
def exploring(*arguments, **options):
    """Gives the page's address."""
    command = [sys.executable, "-m", "hcvjax", "explore", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as server:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())
            assert address, "hcvjax explore did not start"
            yield address[0]
        finally:
            server.kill()
