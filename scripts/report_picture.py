"""Makes the README's picture from parts of a report. CONTRIBUTING.md has the commands."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

# Decision times would say more of the machine that made the picture than of the policies.
LEFT_OUT = """
  .note, footer, figure > button, #differences, #comparison tr > :last-child, main > section:not([id]),
  .plots > figure:nth-child(n + 4) { display: none !important; }
  body { padding-bottom: 8px; }
"""
OFFLINE = [
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
    "--disable-background-networking",
]

if len(sys.argv) != 3:
    sys.exit("usage: report_picture.py REPORT.html PICTURE.png")
with sync_playwright() as playwright:
    browser = playwright.chromium.launch(
        executable_path=shutil.which("chromium"), args=OFFLINE
    )
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.goto(Path(sys.argv[1]).resolve().as_uri())
    # A baseline has more backlog to show.
    page.select_option("#series", "greedy")
    page.add_style_tag(content=LEFT_OUT)
    page.screenshot(path=sys.argv[2], full_page=True)
    browser.close()
