import nbclient
import nbformat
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
