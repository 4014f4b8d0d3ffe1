"""A real headless Chromium, `waterfuse serve` in a thread, and a server like a bucket."""

import mimetypes
import os
import shutil
import threading
import time
from contextlib import closing, contextmanager

import pytest

from tests.support.web import WebServer
from waterfuse.products.page.server import FolderServer

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)  # a busy machine can need more than the usual 5 s
    found = next(
        filter(None, map(shutil.which, ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"])),
        None,
    )
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no chromium on PATH")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=found, args=[*QUIET.split(), "--disable-sync"])) as browser,
    ):
        yield browser


@contextmanager
def served(folder):
    with FolderServer(folder, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class Bucket(WebServer):
    """Knows nothing of waterfuse, and compresses nothing. With a `delay_s`, answers come at different times."""

    delay_s = 0

    def file(self, request):
        time.sleep(self.delay_s * (len(self.requests) % 4))
        reply = super().file(request)
        reply.headers["Content-Type"] = mimetypes.guess_type(request.path)[0]  # a browser runs no module without
        return reply


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")
