"""Times policies and environments in the Python engine, on one core. Run it with an interpreter that
has the package, such as .deps/engine/bin/python after scripts/test-python.sh. With `Tasks` or `Layers` as
its argument, it prints only that environment's steps per second."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium
import iapetus
import iapetus.gym
import numpy as np
import pandas  # noqa: F401 (so that its import is not timed)

ROOT = Path(__file__).resolve().parent.parent
POLICIES = [
    "examples/python/local_twin.py",
    "examples/python/splitter.py",
    "tests/released/plugins/split.py",
]
EPISODES = {"Tasks": 10, "Layers": 2}


def decisions(file: str) -> int:
    """Runs `paper` whole, geometry and result files included."""
    return len(iapetus.run("paper", ROOT / file, progress=False).tasks)


def steps(name: str) -> int:
    """Plays whole episodes, resets included. It takes the second removal, and the first node that is unmasked."""
    env = gymnasium.make(f"iapetus/{name}-v0")
    assert isinstance(env, iapetus.gym.DecisionEnv)
    count = 0
    for seed in range(EPISODES[name]):
        env.reset(seed=seed)
        truncated = False
        while not truncated:
            mask = env.action_masks()
            action = (
                mask.argmax() if name == "Tasks" else np.array([1, mask[5:].argmax()])
            )
            truncated = env.step(action)[3]
            count += 1
    return count


def rate(work: Callable[[str], int], argument: str) -> float:
    """How many of what `work` counts it does in a second of CPU time."""
    started = time.process_time()
    return work(argument) / (time.process_time() - started)


def main() -> None:
    """Prints the table."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    if len(sys.argv) > 1:
        print(rate(steps, sys.argv[1]))
        return
    print("| In process | Decisions or steps per second |\n|---|--:|")
    cases: list[tuple[str, Callable[[str], int], str]] = []
    cases += [(Path(file).name, decisions, file) for file in POLICIES]
    cases += [(f"{name}-v0", steps, name) for name in EPISODES]
    for title, work, argument in cases:
        print(f"| `{title}` | {rate(work, argument):,.0f} |", flush=True)


if __name__ == "__main__":
    main()
