"""What was written against a release, or stored by one, under the engine."""

import pickle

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


def test_a_world_from_a_checkpoint_without_tables_gives_the_runtimes_values():
    class Keeper(iapetus.Policy):
        def plan(self, task, candidate, view):
            worlds.append(view.world)
            raise iapetus.Rejected("kept")

    worlds = []
    iapetus.run("paper", Keeper(), SMALL | {"time.horizon_s": 1})
    world, old = worlds[0], pickle.loads(pickle.dumps(worlds[0]))
    del old._activation_bytes, old._max_removal, old._steady_schedules
    old = pickle.loads(pickle.dumps(old))
    assert old.schedule(150) == world.schedule(150) == [99, 50, 26, 14, 8, 5, 3] + [2] * 17
    assert old.payload_bytes(1, 99) == world.payload_bytes(1, 99) == world.model["images"] * 99 * 1024 * 2
    with pytest.raises(ValueError, match="cannot remove -1 tokens"):
        world.schedule(-1)
    with pytest.raises(ValueError, match="0 to 197 tokens, not 198"):
        world.payload_bytes(1, 198)
