"""One run that a learner steps through: in the engine, or in a program that it starts."""

import json
import os
import subprocess
from abc import ABC, abstractmethod
from dataclasses import dataclass

from .._engine_module import engine
from .._messages import EngineRuntime, Message, Runtime, new_packer, unpack
from .._plan import Plan, plan_to_message
from .._reasons import Rejected, reason_to_message
from .._settings import PathLike
from .._values import Task, from_message
from .._view import View
from .._world import World

_ONLY_PLAN = {"type": "answer", "value": ["plan"]}


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """How a task has ended.

    Attributes:
        task: Its id.
        outcome: As in `tasks.csv`.
        cost: Its Φ, if it finished.
        penalised_cost: What it counts for in a run's penalised cost: its Φ up to 1, or 1 if it is missed,
            times its value.
        value: Its value.
    """

    task: int
    outcome: str
    cost: float | None
    penalised_cost: float
    value: float = 1.0


class Episode(ABC):
    """A run that waits while the learner decides. Its subclasses only carry the messages.

    Attributes:
        pending: The task that is waiting to be planned, and its view. It is `None` once the run is over.
        ended: The tasks that have ended since the learner last answered.
        verdict: How the last task that was planned will end, if its plan runs as it was priced.
    """

    def __init__(self, hello: Message) -> None:
        self.pending: tuple[Task, View] | None = None
        self.ended: list[Record] = []
        self.verdict: Record | None = None
        self._seed: int = hello["seed"]
        self._world: World

    def begin(self) -> None:
        """Runs to the first task."""
        self._exchange(_ONLY_PLAN)
        if self.pending is None:
            raise RuntimeError("the scenario releases no task")

    def answer(self, plan: Plan | Rejected) -> None:
        """Decides the pending task, and runs to the next one or to the end."""
        self.pending, self.ended = None, []
        if isinstance(plan, Rejected):
            self._exchange(reason_to_message(plan))
        else:
            self._exchange({"type": "answer", "value": plan_to_message(plan)})

    @abstractmethod
    def close(self) -> None:
        """Ends the run."""

    @abstractmethod
    def _exchange(self, answer: Message) -> None:
        """Sends `answer`, and gives `_hear` each message that follows, up to the next call or the end."""

    def _hear(self, message: Message, runtime: Runtime) -> None:
        if message["type"] == "world":
            self._world = World(message["world"], self._seed)
        elif message["type"] == "verdict":
            self.verdict = _record(message)
        elif message["type"] == "record":
            self.ended.append(_record(message))
        else:
            self.pending = from_message(Task, message["task"]), View(runtime, self._world, message)


class EngineEpisode(Episode):
    """In this process. The horizon is cut to `longest_s`, if that is given."""

    def __init__(self, scenario: PathLike, changes: list[str], longest_s: float | None) -> None:
        request = {"scenario": {"source": os.fspath(scenario), "overrides": changes}, "longest_s": longest_s}
        self._pack = new_packer()
        # A run with several models sends a model's world again whenever it turns to that model. Reading
        # one takes long, so each is kept under its message.
        self._worlds: dict[bytes, World] = {}
        self._run = engine().Episode(json.dumps(request))
        _, hello, self._questions = self._run.advance(None)
        super().__init__(unpack(hello))

    def close(self) -> None:
        """Ends the run."""
        self._run = self._questions = self.pending = None

    def _exchange(self, answer: Message) -> None:
        packed = self._pack(answer)
        if self._questions is not None:
            self._questions.close()
        told, call, self._questions = self._run.advance(packed)
        runtime = EngineRuntime(self._questions, self._pack)
        for encoded in told if call is None else [*told, call]:
            if encoded in self._worlds:
                self._world = self._worlds[encoded]
                continue
            self._hear(message := unpack(encoded), runtime)
            if message["type"] == "world":
                self._worlds[encoded] = self._world


class ProgramEpisode(Episode):
    """In `program environment`, for a program that has plugins. It gives no verdicts."""

    def __init__(self, program: str, scenario: PathLike, changes: list[str]) -> None:
        from .._link import Link

        command = [program, "environment", os.fspath(scenario), *(f"--set={change}" for change in changes)]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        address = self._process.stdout.readline().split() if self._process.stdout else []
        if len(address) != 2:
            self._process.communicate()
            raise RuntimeError(f"`{' '.join(command)}` did not start; its message is above")
        self._has_ended = False
        self._link = Link(address[0], address[1], self._check_alive)
        super().__init__(self._link.greet())

    def close(self) -> None:
        """Ends the run."""
        self._link.close()
        self._process.communicate()

    def _exchange(self, answer: Message) -> None:
        self._link.send(self._link.pack(answer))
        while self.pending is None and (message := self._link.receive())["type"] != "end":
            self._hear(message, self._link)
        if self.pending is None and self._process.wait() != 0:
            raise RuntimeError("the run failed; its message is above")

    def _check_alive(self) -> None:
        # This raises only at the second call after the process ends, because its last messages may
        # still be on their way at the first.
        if self._has_ended:
            raise RuntimeError(f"the runtime ended with status {self._process.returncode}")
        self._has_ended = self._process.poll() is not None


def _record(message: Message) -> Record:
    return from_message(Record, message)
