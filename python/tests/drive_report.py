"""Uses the report of a run or a sweep in headless Chromium, and checks its plots against the tables."""

import argparse
import csv
import json
import math
import re
import shutil
import statistics
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import sync_playwright

# The browser is given no way to look a name up, so nothing of its own leaves this machine either.
CLOSED = [
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
]
# Text that leaves its figure, and error bars that lack a cap or leave the plot.
FAULTS = """() => [...document.querySelectorAll("figure > svg")].flatMap((svg) => {
  const [box, name] = [svg.getBoundingClientRect(), svg.getAttribute("aria-label")];
  const isOutside = (node, { left, right, top, bottom }) => {
    const its = node.getBoundingClientRect();
    return its.left < left - 1 || its.right > right + 1 || its.top < top - 1 || its.bottom > bottom + 1;
  };
  const { top, bottom } = (svg.querySelector(".y-axis") ?? svg).getBoundingClientRect();
  const plot = { left: box.left, right: box.right, top, bottom };
  const lacksCaps = (bar) => bar.getAttribute("d").match(/[hv]6/g)?.length !== 2;
  const bars = [...svg.querySelectorAll(".interval")].filter((bar) => isOutside(bar, plot) || lacksCaps(bar));
  const texts = [...svg.querySelectorAll("text")].filter((text) => isOutside(text, box));
  return [...bars, ...texts].map((node) => `${name}: ${node.outerHTML}`);
})"""


def figure(page, title):
    return page.locator(f'svg[aria-label="{title}"]')


def plotted(page, title):
    """The mean and the interval's ends of each mark in a figure, by policy, in the order of the axis."""
    marks = {}
    for text in figure(page, title).locator(".estimate title").all_text_contents():
        policy, *numbers = re.fullmatch(r"(\S+).*: (\S+) \((\S+) to (\S+)\)", text).groups()
        marks.setdefault(policy, []).append([float(number) for number in numbers])
    return marks


def assert_close(found, expected):
    pairs = zip(found, expected, strict=True)
    assert all(math.isclose(a, b, rel_tol=1e-5, abs_tol=1e-6) for a, b in pairs), (found, expected)


def check_against_tables(page, folder):
    """Along each varied key, the marks are the figures of sweep.csv and differences.csv, for two seeds."""
    runs, differences = (
        list(csv.DictReader((folder / name).read_text().splitlines()))
        for name in ["sweep.csv", "differences.csv"]
    )
    keys = list(runs[0])[1 : list(runs[0]).index("seed")]
    values = {key: list(dict.fromkeys(run[key] for run in runs)) for key in keys}
    for index, key in enumerate(keys):
        if values[key][0].isdigit():
            values[key].sort(key=float)
        page.select_option(f"#setting-{index}", index=0)
    for key in keys:
        if len(keys) > 1:
            page.select_option("#against", key)
        assert page.text_content("#means-heading") == f"Against {key}" and not page.evaluate(FAULTS)
        means, paired = plotted(page, "Tasks accomplished"), plotted(page, "TAR: paired difference")
        assert len(means) == 2 and len(paired) == 1
        for place, value in enumerate(values[key]):
            point = {other: values[other][0] for other in keys} | {key: value}
            for policy, marks in means.items():
                wanted = (point | {"policy": policy}).items()
                tars = [100 * float(run["tar"]) for run in runs if wanted <= run.items()]
                mean, half = statistics.mean(tars), 12.706205 * statistics.stdev(tars) / math.sqrt(2)
                assert_close(marks[place], [mean, max(0, mean - half), min(100, mean + half)])
            [row] = [row for row in differences if (point | {"metric": "tar"}).items() <= row.items()]
            expected = [100 * float(row[name]) for name in ["difference", "low", "high"]]
            assert_close(paired[row["policy"]][place], expected)


def check_resources(page, folder):
    """The plots over time are there for any run, and those of resources if every run has counted them."""
    scenes = [json.loads(file.read_text()) for file in folder.glob("**/scene.json")]
    is_counted = all(scene.get("usage") for scene in scenes)
    for title in ["Misses over time", "Backlog of tasks"]:
        assert figure(page, title).locator("polyline").count() > 0, title
    for title in ["Utilisation by resource", "What tasks waited for", "The busiest resources"]:
        assert figure(page, title).count() == is_counted, title
    assert ("Not recorded" in page.text_content("#resources-note")) != is_counted


def check_ranking(page, folder):
    """The overall ranking is that of bench.csv, and no other page has one."""
    assert page.is_visible("#ranking") == (folder / "bench.csv").exists()
    if not page.is_visible("#ranking"):
        return
    costs = {}
    for run in csv.DictReader((folder / "bench.csv").read_text().splitlines()):
        costs.setdefault(run["policy"], []).append(float(run["penalised_cost"]))
    ranked = sorted(costs, key=lambda policy: statistics.mean(costs[policy]))
    assert page.locator("#ranking td:first-child").all_text_contents() == ranked
    for policy, [[mean, low, high]] in plotted(page, "Overall penalised cost").items():
        assert_close([mean], [statistics.mean(costs.pop(policy))])
        assert 0 <= low <= mean <= high <= 1
    assert not costs


def check_map(page):
    frames = page.evaluate("""() => {
      const slider = document.getElementById("time");
      return Array.from({ length: Number(slider.max) + 1 }, (_, index) => {
        slider.value = index;
        slider.dispatchEvent(new Event("input"));
        const all = (selector) => [...document.querySelectorAll(`#map ${selector}`)];
        return {
          sources: all(".source").length, backlogs: all(".backlog").length,
          swarms: all(".swarms").map((it) => it.getAttribute("d")).join(""),
        };
      });
    }""")
    assert len(frames) > 20 and all(frame["sources"] and frame["swarms"] for frame in frames)
    assert frames[0]["swarms"] != frames[-1]["swarms"], "the satellites move"
    is_recorded = "recorded no backlog" not in " ".join(page.locator("#map text").all_text_contents())
    assert any(frame["backlogs"] for frame in frames) == is_recorded


def check_classes(page, folder):
    """Each class's table has the means of sweep.csv at the first setting, in the units of its headings."""
    runs = list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))
    key, units = list(runs[0])[1], set()
    page.select_option("#setting-0", index=0)
    for table in page.locator("#classes table").all():
        name = table.locator("caption").text_content()
        headings = table.locator("th").all_text_contents()
        [(place, unit)] = [(n, it[14:-1]) for n, it in enumerate(headings) if it.startswith("Latency, P90")]
        own = [run for run in runs if (run["policy"], run[key]) == (runs[0]["policy"], runs[0][key])]
        mean_s = statistics.mean(float(run[f"classes.{name}.latency_p90_s"]) for run in own)
        shown = table.locator("tr").nth(1).locator("td").nth(place).inner_text().split()[0]
        assert shown == f"{mean_s / {'min': 60, 'h': 3600}[unit]:.2f}", (name, shown, mean_s)
        units.add(unit)
    assert units == {"min", "h"} and page.is_visible("#events")
    assert {"Value delivered (%)", "Peak storage (MB)"} <= set(
        page.locator("#comparison th").all_text_contents()
    )
    assert figure(page, "Distribution of latency").locator(".x-title").text_content() == "Latency (h)"
    page.select_option("#class", "alert")
    assert (
        figure(page, "Class alert: distribution of latency").locator(".x-title").text_content()
        == "Latency (min)"
    )
    for title in [
        "Class alert: from event to result, P90",
        "The fullest store",
        "Backhaul of a station: the busiest",
    ]:
        assert figure(page, title).count() == 1, title


def check_menus(page):
    for menu in page.locator("select").all():
        for index in reversed(range(menu.locator("option").count() * menu.is_visible())):
            menu.select_option(index=index)
            assert not re.search("NaN|undefined|Infinity", page.inner_html("main"))
            assert not page.evaluate(FAULTS), page.evaluate(FAULTS)
    for box in page.locator("#policies input:visible").all():
        box.uncheck()
        assert page.locator("#comparison tr").count() == 1 + page.locator("nav input:checked").count()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--station", help="a name that the map must have")
parser.add_argument("--x-title", help="the title of the first plot's x axis")
parser.add_argument("--mission", action="store_true", help="it has classes and a store, and no orbits")
arguments = parser.parse_args()
report, problems, requests = (arguments.folder / "report.html").resolve().as_uri(), [], []
with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CLOSED)
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.set_default_timeout(120_000)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report)
    assert problems == [] and page.locator("script").count() == 2, problems
    if arguments.station:
        assert arguments.station in page.locator("#map .station title").all_text_contents()
    if arguments.x_title:
        assert figure(page, "Tasks accomplished").locator(".x-title").text_content() == arguments.x_title

    with page.expect_download() as saving:
        page.get_by_text("Save SVG").first.click()
    saved = ElementTree.parse(saving.value.path()).getroot()
    assert saved.tag == "{http://www.w3.org/2000/svg}svg" and saved.get("width") == "88mm"
    assert "Modelled." in "".join(saved.itertext())

    check_resources(page, arguments.folder)
    check_ranking(page, arguments.folder)
    if arguments.mission:
        check_classes(page, arguments.folder)
    else:
        check_map(page)
    if (arguments.folder / "sweep.csv").exists():
        check_against_tables(page, arguments.folder)
    check_menus(page)
    browser.close()

assert problems == [] and [url for url in requests if not url.startswith("blob:")] == [report], problems
