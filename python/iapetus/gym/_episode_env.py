"""What all three environments do alike: they start an episode, step through it, and close it."""

import os
import tempfile
import weakref
from abc import abstractmethod
from pathlib import Path
from shutil import rmtree
from typing import Any

import gymnasium

from .._errors import Error
from .._settings import Inputs, PathLike, Settings
from .._values import Task
from .._view import View
from ._episode import Episode

# Training seeds start here, clear of those that policies are validated and evaluated on.
_FIRST_SEED = 1000


class EpisodeEnv(gymnasium.Env[Any, Any]):
    """An environment whose episodes are runs of `scenario` under `settings`."""

    def __init__(self, scenario: PathLike, settings: Settings) -> None:
        self._scenario, self._settings, self._scratch = scenario, dict(settings), _Scratch()
        self._episode: Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts a run, on a seed of its own that `seed` decides. That is `info["seed"]`."""
        super().reset(seed=seed)
        self.close()
        run_seed = int(self.np_random.integers(_FIRST_SEED, 2**31))
        inputs = self._inputs()
        try:
            self._episode = self._open(inputs.overrides(run_seed))
            self._episode.begin()
        except Error as error:
            error.args = (inputs.reworded(str(error)),)
            raise
        episode, pending = self._waiting()
        return self._observe(*pending), {"seed": run_seed, "ended": episode.ended}

    def close(self) -> None:
        """Ends the run, if there is one."""
        if self._episode is not None:
            self._episode.close()
        self._episode = None

    @abstractmethod
    def _open(self, changes: list[str]) -> Episode:
        """Starts a run of the scenario, with these `KEY=VALUE` changes."""

    @abstractmethod
    def _observe(self, task: Task, view: View) -> Any:
        """Turns to `task`, and gives what the agent first sees of it."""

    def _inputs(self) -> Inputs:
        return Inputs(self._scenario, self._settings, self._scratch.folder, is_scratch=True)

    def _waiting(self) -> tuple[Episode, tuple[Task, View]]:
        """The episode, and the task that it is waiting to have planned."""
        if self._episode is None or self._episode.pending is None:
            raise gymnasium.error.ResetNeeded("the episode is over, or has not begun")
        return self._episode, self._episode.pending

    def __getstate__(self) -> dict[str, Any]:
        # A run cannot be copied, so a copy of the environment starts with `reset`.
        return vars(self) | {"_episode": None}


class _Scratch:
    """A folder for the tables among an environment's settings. It goes when its process is done with it."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.gettempdir(), f"iapetus-{os.urandom(8).hex()}")
        weakref.finalize(self, _remove, self.folder, os.getpid())

    def __reduce__(self) -> tuple[type["_Scratch"], tuple[()]]:
        return _Scratch, ()


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        rmtree(folder, ignore_errors=True)
