"""One run that a learner steps through: in the engine, or in a program that it starts."""

import json
import os
import subprocess
import tempfile
import weakref
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from shutil import rmtree

import numpy as np

from .._host import engine
from .._messages import EngineRuntime, Message, Runtime, new_packer, unpack
from .._plan import Plan, Rejected, plan_to_message
from .._server import reason_to_message
from .._settings import PathLike, Settings, overrides
from .._values import Task, from_message
from .._view import View
from .._world import World

# Training seeds start here, clear of those that policies are validated and evaluated on.
_FIRST_SEED = 1000
_ONLY_PLAN = {"type": "answer", "value": ["plan"]}


def draw_seed(generator: np.random.Generator) -> int:
    """The seed of an episode."""
    return int(generator.integers(_FIRST_SEED, 2**31))


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """How a task has ended.

    Attributes:
        task: Its id.
        outcome: As in `tasks.csv`.
        cost: Its Φ, if it finished.
    """

    task: int
    outcome: str
    cost: float | None


class Episode(ABC):
    """A run, and the task that it is waiting to have planned, which is `None` once it is over."""

    def __init__(self) -> None:
        self.pending: tuple[Task, View] | None = None
        # How the last task will end, if its plan runs as it was priced.
        self.verdict: Record | None = None
        self._seed: int
        self._world: World

    def begin(self) -> list[Record]:
        """Runs to the first task."""
        ended = self._advance(_ONLY_PLAN)
        if self.pending is None:
            raise RuntimeError("the scenario releases no task")
        return ended

    def answer(self, plan: Plan | Rejected) -> list[Record]:
        """Runs to the next task or the end, and gives the records of the tasks that end by then."""
        if isinstance(plan, Rejected):
            return self._advance(reason_to_message(plan))
        return self._advance({"type": "answer", "value": plan_to_message(plan)})

    @abstractmethod
    def close(self) -> None:
        """Ends the run."""

    @abstractmethod
    def _advance(self, answer: Message) -> list[Record]: ...

    def _wait_on(self, call: Message, runtime: Runtime) -> None:
        self.pending = from_message(Task, call["task"]), View(runtime, self._world, call)


class EngineEpisode(Episode):
    """In this process. The horizon is cut to `longest_s`, if that is given."""

    def __init__(self, scenario: PathLike, changes: list[str], longest_s: float | None) -> None:
        super().__init__()
        request = {"scenario": {"source": os.fspath(scenario), "overrides": changes}, "longest_s": longest_s}
        self._pack = new_packer()
        # A run with several models describes one again whenever it turns to it.
        self._worlds: dict[bytes, World] = {}
        self._run = engine().Episode(json.dumps(request))
        _, hello, self._questions = self._run.advance(None)
        self._seed = unpack(hello)["seed"]

    def close(self) -> None:
        """Ends the run."""
        self._run = self._questions = self.pending = None

    def _advance(self, answer: Message) -> list[Record]:
        packed = self._pack(answer)
        if self._questions is not None:
            self._questions.close()
        self.pending = None
        told, call, self._questions = self._run.advance(packed)
        ended = []
        for encoded in told:
            if encoded in self._worlds:
                self._world = self._worlds[encoded]
            elif (message := unpack(encoded))["type"] == "world":
                self._world = self._worlds[encoded] = World(message["world"], self._seed)
            elif message["type"] == "verdict":
                self.verdict = _record(message)
            else:
                ended.append(_record(message))
        if call is not None:
            self._wait_on(unpack(call), EngineRuntime(self._questions, self._pack))
        return ended


class ProgramEpisode(Episode):
    """In `program environment`, for a program that has plugins. It gives no verdicts."""

    def __init__(self, program: str, scenario: str, changes: list[str]) -> None:
        from .._link import Link

        super().__init__()
        command = [program, "environment", scenario, *(f"--set={change}" for change in changes)]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        address = self._process.stdout.readline().split() if self._process.stdout else []
        if len(address) != 2:
            self._process.communicate()
            raise RuntimeError(f"`{' '.join(command)}` did not start; its message is above")
        self._has_ended = False
        self._link = Link(address[0], address[1], self._check_alive)
        self._seed = self._link.greet()["seed"]

    def close(self) -> None:
        """Ends the run."""
        self._link.close()
        self._process.communicate()

    def _advance(self, answer: Message) -> list[Record]:
        self._link.send(self._link.pack(answer))
        ended: list[Record] = []
        self.pending = None
        while (message := self._link.receive())["type"] != "end":
            if message["type"] == "world":
                self._world = World(message["world"], self._seed)
            elif message["type"] == "record":
                ended.append(_record(message))
            else:
                self._wait_on(message, self._link)
                return ended
        if self._process.wait() != 0:
            raise RuntimeError("the run failed; its message is above")
        return ended

    def _check_alive(self) -> None:
        # This raises only at the second call after the process ends, because its last messages may
        # still be on their way at the first.
        if self._has_ended:
            raise RuntimeError(f"the runtime ended with status {self._process.returncode}")
        self._has_ended = self._process.poll() is not None


class Scratch:
    """A folder for the tables among an environment's settings. It goes when its process is done with it."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.gettempdir(), f"iapetus-{os.urandom(8).hex()}")
        weakref.finalize(self, _remove, self._folder, os.getpid())

    def overrides(self, settings: Settings) -> list[str]:
        """`KEY=VALUE` for each of `settings`."""
        return overrides(settings, self._folder)

    def __reduce__(self) -> tuple[type["Scratch"], tuple[()]]:
        return Scratch, ()


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        rmtree(folder, ignore_errors=True)


def _record(message: Message) -> Record:
    return Record(task=message["task"], outcome=message["outcome"], cost=message["cost"])
