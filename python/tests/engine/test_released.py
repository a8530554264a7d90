"""What was written against a release, or stored by one, under the engine."""

import pytest
from common import ROOT, SMALL, python

import iapetus

RELEASE = ROOT / "tests/released/e6d7d52"


def test_the_notebook_passes_its_own_checks():
    python(RELEASE / "plugins/notebook.py")


@pytest.mark.parametrize("name", ["one_cut", "splitter"])
def test_the_policies_schedule(name):
    summary = iapetus.run("paper", RELEASE / f"plugins/{name}.py", SMALL | {"workload.rate": 0.5}).summary
    assert summary["invalid_plans"] == 0 and summary["tar"] > 0.9


def test_the_mission_and_the_benchmark_load():
    mission = iapetus.load(RELEASE / "mission")
    assert len(mission.tasks) == mission.summary["released"] == 90
    assert not mission.steps.empty and not mission.nodes.empty
    assert list(iapetus.load(RELEASE / "bench").policy) == ["greedy", "greedy", "janus", "janus"]
