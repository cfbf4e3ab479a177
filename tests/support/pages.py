"""HTML pages as a parser or a real browser sees them."""

import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

ODD_NAME = "<b>a&amp;b \"'$x_^$ {{7}} #1 50% é"
"""Markup to HTML, matplotlib, Jinja and addresses alike."""


class Page(HTMLParser):
    """The tags, their attributes and the text, with white space made single."""

    def __init__(self, html):
        super().__init__()
        self.tags = []
        self._words = []
        self.feed(html if isinstance(html, str) else html.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._words.append(" ")

    def handle_data(self, data):
        self._words.append(data)

    def values(self, attribute):
        return [given[attribute] for _, given in self.tags if attribute in given]


def in_browser(page, folder):
    """The document that Chromium makes of a local file, and the path of a screenshot."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("chromium is not on the PATH")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *(f"--user-data-dir={folder / 'profile'}", "--window-size=1000,3000"),
        *(f"--screenshot={folder / 'page.png'}", "--dump-dom"),
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    run = subprocess.run([browser, *flags, page.as_uri()], capture_output=True, timeout=120)
    return Page(run.stdout.decode()), folder / "page.png"
