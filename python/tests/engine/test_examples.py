import re
import runpy

import nbclient
import nbformat
import pytest
from common import EXAMPLES, SMALL, python

import iapetus


def test_the_notebook_runs_to_its_plot():
    notebook = nbformat.read(EXAMPLES / "first_run.ipynb", 4)
    nbclient.execute(notebook, timeout=300)
    assert "image/png" in notebook.cells[-1].outputs[-1].data


def test_the_second_notebook_relieves_its_bottleneck_and_ends_in_a_figure_and_a_table():
    notebook = nbformat.read(EXAMPLES / "bottleneck.ipynb", 4)
    nbclient.execute(notebook, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    _, busiest, *_, figure, table = (output.data for output in outputs if "data" in output)
    assert "processor" in busiest["text/plain"].splitlines()[1]
    assert "image/png" in figure and r"\begin{tabular}" in table["text/plain"]
    tar = iapetus.load("results/rates").pivot_table("tar", "workload.rate", "policy")
    assert (tar["Bolder"] > tar["iapetus-search"]).all()


def test_the_splitter_cuts_the_model_where_links_are_slow():
    slow = SMALL | {"links.max_rate_bps": 1e8}
    result = iapetus.run("paper", EXAMPLES / "splitter.py", slow, steps=True)
    computing = result.steps[result.steps.kind == "compute"]
    assert result.summary["tar"] > 0.9 and (computing.groupby("task").node.nunique() == 2).any()


def test_training_lowers_the_penalised_cost():
    table = python(EXAMPLES / "train_ppo.py", "--quick", "--steps=30000")
    costs = {line.split()[0]: float(line.split()[-1]) for line in table.splitlines()[2:]}
    assert costs["ppo"] < min(costs["untrained"], costs["greedy"]) - 0.02


def test_the_trade_study_finds_a_fleet_and_checks_it_on_new_fires():
    quick = (EXAMPLES / "cheapest_fleet.py", "--trials=4", "--fires=30", "--hours=2")
    text = python(*quick)
    searched, checked = map(float, re.findall(r"([\d.]+) % of", text))
    assert searched >= 93 and ("meets the goal" in text) == (checked >= 90), text
    planes, per_plane = map(int, re.search(r"(\d+) planes of (\d+)", text).groups())
    assert float(re.search(r"\$([\d.]+) M", text)[1]) > 0.9 * planes * per_plane + 1.5 * planes
    assert python(*quick) == text


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_trade_study_counts_a_fire_that_no_imager_sees_as_missed():
    study = runpy.run_path(str(EXAMPLES / "cheapest_fleet.py"))

    def share(planes, per_plane, inclination_deg):
        design = study["Design"](planes, per_plane, inclination_deg, "large", ("Matera", "Cebreros"))
        return study["share_in_time"](design, 30, 2, 1)

    assert 0 == share(8, 6, 20) < share(3, 1, 50) < 0.5 < share(12, 8, 50)
