"""What a Python policy is told of the codec and of JPEG, against what a run does."""

import pytest
from common import SMALL
from test_run import Does

import iapetus
from iapetus import Plan


def coding_plan(task, world):
    """Runs two layers at the source, and the rest on the next satellite of its plane."""
    plane = world.planes[world.satellites[task.source].plane]
    other = plane[(plane.index(task.source) + 1) % len(plane)]
    tokens = world.schedule([40] + [0] * (world.layers - 1))
    plan = Plan().compute(task.source, tokens[:2])
    return plan.encode(world.codecs[-1]).send(other).compute(other, tokens[2:])


@pytest.mark.parametrize("codec, strengths", [("published", [1, 0.119]), ("fitted", [0.25, 0.119, 0.05])])
def test_the_world_has_the_size_and_the_times_of_a_coding(codec, strengths):
    worlds = []
    policy = Does(lambda task, view: worlds.append(view.world) or coding_plan(task, view.world))
    settings = SMALL | {"constellation": {"planes": 10, "per_plane": 22}, "workload.rate": 0.05}
    settings |= {"model.codec": codec, "workload.ingress": "jpeg", "compute": {"sunlit_s": 1, "eclipse_s": 1}}
    steps = iapetus.run("paper", policy, settings, steps=True).steps
    world, keep = worlds[0], strengths[-1]
    assert world.model["codec"] == codec and world.codecs == strengths
    assert 0 < world.model["ingress_loss"] < 0.01 and 0 < world.codec_loss(keep, 2) < 0.1

    _, encode, transfer, decode, _ = steps[steps.task == 0].sort_values("start_s").itertuples()
    assert transfer.bytes == world.coded_bytes(keep, 2, 157)
    assert encode.end_s - encode.start_s == pytest.approx(world.encode_s("sunlit", keep, 157), abs=1e-7)
    assert decode.end_s - decode.start_s == pytest.approx(world.decode_s("sunlit", keep, 157), abs=1e-7)
    with pytest.raises(ValueError, match="none of `codecs`"):
        world.codec_loss(0.3, 2)
