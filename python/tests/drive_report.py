"""Uses a report in headless Chromium. Usage: drive_report.py REPORT STATION [SCREENSHOT]."""

import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import sync_playwright

report, station = Path(sys.argv[1]).resolve().as_uri(), sys.argv[2]
problems, requests = [], []
with sync_playwright() as playwright:
    # The browser is given no way to look a name up, so nothing of its own leaves this machine either.
    closed = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=closed)
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report)

    def first_satellite():
        return page.locator("#map .satellite").first.get_attribute("cx"), page.text_content("#clock")

    before = first_satellite()
    page.focus("#time")
    for _ in range(40):
        page.keyboard.press("ArrowRight")
    after = first_satellite()
    assert before[0] != after[0] and before[1] != after[1], (before, after)
    if len(sys.argv) > 3:
        page.screenshot(path=sys.argv[3], full_page=True)

    assert station in page.locator("#map .station title").all_text_contents()
    assert page.locator("script").count() == 2
    for menu in ["#setting", "#load", "#series", "#example"]:
        for index in range(page.locator(f"{menu} option").count() * page.is_visible(menu)):
            page.select_option(menu, index=index)
            assert not any(word in page.inner_html("main") for word in ["NaN", "undefined"]), menu

    with page.expect_download() as saving:
        page.get_by_text("Save SVG").first.click()
    saved = ElementTree.parse(saving.value.path()).getroot()
    assert saved.tag == "{http://www.w3.org/2000/svg}svg" and len(saved) > 10
    browser.close()

assert problems == [] and [url for url in requests if not url.startswith("blob:")] == [report]
