import nbclient
import nbformat
from common import EXAMPLES, SMALL, python

import iapetus


def test_the_notebook_runs_to_its_plot():
    notebook = nbformat.read(EXAMPLES / "first_run.ipynb", 4)
    nbclient.execute(notebook, timeout=300)
    assert "image/png" in notebook.cells[-1].outputs[-1].data


def test_the_splitter_cuts_the_model():
    result = iapetus.run("paper", EXAMPLES / "splitter.py", SMALL, steps=True)
    computing = result.steps[result.steps.kind == "compute"]
    assert result.summary["tar"] > 0.9 and (computing.groupby("task").node.nunique() == 2).any()


def test_training_lowers_the_penalised_cost():
    def penalised_cost(steps):
        table = python(EXAMPLES / "train_ppo.py", "--quick", f"--steps={steps}")
        return float(next(line for line in table.splitlines() if line.startswith("ppo")).split()[-1])

    assert penalised_cost(20_000) < penalised_cost(0) - 0.05
