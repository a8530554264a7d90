"""The processes of an endless deployment, and what they let an operator see."""

import csv
import re
import signal
import subprocess
import time
import urllib.request
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path

from network import Network

ROOT = Path(__file__).resolve().parents[2]
COORDINATOR, SOURCE, ROUTER = "desktop", "orin-a", "router"
DEADLINE_S = 10

# zenohd is not on most machines, and zenoh's Python package holds the same router.
ROUTER_PYTHON = ROOT / ".deps/plugins/bin/python"
ROUTER_PROGRAM = (
    "import signal, zenoh; zenoh.try_init_log_from_env(); "
    "config = zenoh.Config.from_file('zenohd.json5'); "
    "config.insert_json5('access_control', open('access.json').read()); "
    "router = zenoh.open(config); signal.pause()"
)


class Failure(Exception):
    """The deployment did not do what it promises."""


class Deployment:
    """The example's three hosts, and further ones with a swarm each, under mutual TLS."""

    def __init__(
        self,
        program: Path,
        folder: Path,
        count: int,
        routed: bool,
        seed: int,
        settings: list[str],
    ) -> None:
        self.program, self.folder = program, folder
        self.hosts = [
            COORDINATOR,
            SOURCE,
            "orin-b",
            *(f"other-{n:02}" for n in range(3, count)),
        ]
        self.machines = self.hosts + [ROUTER] * routed
        self.network = Network(self.machines, seed)
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        # When the coordinator exited at the end, by `time.monotonic`.
        self.ended = float("inf")
        self._placed = {"P03S05": SOURCE, "P03S04": "orin-b", "Si Racha": "orin-b"}
        self._scenario = [str(ROOT / "examples/deployment/scenario.toml")]
        self._set(f"seed={seed}", "time.horizon_s=inf", "metrics.insecure=true")
        self._set("workload.images=1", f"workload.deadline_s={DEADLINE_S}", *settings)
        if count > 3:
            self._place_others()
        for host in self.hosts:
            self._set(f"hosts.{host}.address={self._address(host)}:7447")
        if routed:
            self._set(f"deployment.router={self._address(ROUTER)}:7447")
        self._run("certificates", "--out", "keys")

    def _set(self, *settings: str) -> None:
        self._scenario += [word for setting in settings for word in ("--set", setting)]

    def _address(self, machine: str) -> str:
        return self.network.ports[machine].address

    def _run(self, command: str, *arguments: str) -> None:
        words = [str(self.program), command, *self._scenario, *arguments]
        ran = subprocess.run(
            words, cwd=self.folder, stdout=subprocess.DEVNULL, check=False
        )
        if ran.returncode != 0:
            raise Failure(f"`iapetus {command}` has failed")

    def _swarms(self, folder: str) -> dict[str, str]:
        with open(self.folder / folder / "satellites.csv", newline="") as file:
            return {row["satellite"]: row["swarm"] for row in csv.DictReader(file)}

    def placement(self) -> Callable[[str], str]:
        """Gives the host of each satellite and station."""
        swarms = self._swarms("results")
        hosts = {swarms.get(node, node): host for node, host in self._placed.items()}
        return lambda node: hosts.get(swarms.get(node, node), COORDINATOR)

    def _place_others(self) -> None:
        self._run("contacts", "--set", "time.horizon_s=1", "--out", "world")
        swarms = self._swarms("world")
        taken = {swarms["P03S05"], swarms["P03S04"]}
        free = list(
            {
                swarm: name for name, swarm in swarms.items() if swarm not in taken
            }.values()
        )
        if len(free) < len(self.hosts) - 3:
            raise Failure(
                f"this constellation has swarms for {len(free) + 3} hosts at most"
            )
        for host, node in zip(self.hosts[3:], free, strict=False):
            self._set(f"hosts.{host}.nodes=['{node}']")
            self._placed[node] = host

    def start(self, machine: str) -> None:
        folder = self.folder
        if machine == ROUTER:
            folder = folder / "keys" / ROUTER
            shipped = (ROOT / "deploy/zenohd.json5").read_text()
            settings = shipped.replace("127.0.0.1", self._address(ROUTER))
            (folder / "zenohd.json5").write_text(settings)
            words = [str(ROUTER_PYTHON), "-c", ROUTER_PROGRAM]
        else:
            words = [str(self.program), "node", *self._scenario, "--host", machine]
            words += ["--certificates", f"keys/{machine}"]
            words += ["--set", f"metrics.listen={self._address(machine)}:9464"]
            if machine == COORDINATOR:
                words += ["--out", "results", "--steps"] + ["--resume"] * (
                    machine in self.processes
                )
        with open(self.folder / f"{machine}.log", "ab") as log:
            self.processes[machine] = subprocess.Popen(
                self.network.ports[machine].prefix + words,
                cwd=folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def log(self, machine: str) -> str:
        return (self.folder / f"{machine}.log").read_text(errors="replace")

    def metrics(self, host: str) -> str:
        """Empty if the host does not answer."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(
                f"http://{self._address(host)}:9464/metrics", timeout=5
            ) as answer:
                return str(answer.read().decode())
        except (OSError, HTTPException):
            return ""

    def run_time_s(self) -> float:
        times = re.findall(
            r"^iapetus_run_time_seconds (.*)", self.metrics(COORDINATOR), re.MULTILINE
        )
        return float(times[0]) if times else 0.0

    def unheard(self) -> list[str]:
        """What is wrong between the hosts now, in words."""
        wrong = []
        for machine, process in self.processes.items():
            if process.poll() is not None:
                raise Failure(f"{machine} has exited with {process.returncode}")
        for host in self.hosts:
            metrics = self.metrics(host)
            heard = re.findall(
                r'^iapetus_fabric_peer_up\{peer="(.*)"\} 1', metrics, re.MULTILINE
            )
            if "\niapetus_run_time_seconds" not in metrics:
                wrong.append(f"{host} is not in the run")
            elif missing := sorted(set(self.hosts) - {host, *heard}):
                wrong.append(f"{host} does not hear {', '.join(missing)}")
        return wrong

    def memory_mb(self, host: str) -> float:
        status = Path(f"/proc/{self.processes[host].pid}/status").read_text()
        return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) * 1024 / 1e6

    def rows_so_far(self) -> list[str]:
        """The whole rows that the coordinator has written."""
        try:
            text = (self.folder / "results/tasks.csv.partial").read_text()
        except FileNotFoundError:
            return []
        return text.split("\n")[1:-1]

    def finish(self) -> None:
        """Ends the run as its operator would."""
        self.processes[COORDINATOR].send_signal(signal.SIGTERM)
        limit = time.monotonic() + 120
        for host in self.hosts:
            while (code := self.processes[host].poll()) is None:
                if time.monotonic() > limit:
                    raise Failure(f"{host} did not exit when the run was stopped")
                # A host that has been scraped waits to be scraped once more.
                self.metrics(host)
                time.sleep(0.1)
            if code != 0:
                raise Failure(f"{host} exited with {code} when the run was stopped")
            self.ended = min(self.ended, time.monotonic())
