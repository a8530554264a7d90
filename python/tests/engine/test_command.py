import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from common import EXAMPLES, program
from test_inspecting import FLAGS
from test_run import tasks

COMMAND = Path(sys.executable).with_name("iapetus")


def start(*arguments, path=""):
    pipe, variables = subprocess.PIPE, os.environ | {"PATH": f"{COMMAND.parent}:{path}"}
    return subprocess.Popen([COMMAND, *arguments], env=variables, stdout=pipe, stderr=pipe, text=True)


def command(*arguments, path=""):
    process = start(*arguments, path=path)
    output, errors = process.communicate(timeout=300)
    return process.returncode, output, errors


def test_it_does_what_the_program_does():
    sweep = ["sweep", *FLAGS, f"--policy=greedy,{EXAMPLES / 'careful.py'}"]
    assert command(*sweep, "--out=ours")[:2] == (0, program(*sweep, "--out=its").replace("its.", "ours."))
    assert Path("ours/sweep.csv").read_bytes() == Path("its/sweep.csv").read_bytes()
    assert command("--version") == (0, program("--version"), "")
    assert command("completions", "bash")[1].startswith("_iapetus()")
    status, _, errors = command("run", "papre")
    assert status == 2 and errors.startswith("error: `papre` is neither")


def test_ctrl_c_leaves_a_run_that_it_resumes():
    Path("loud.py").write_text(
        "import iapetus, os, time\nclass Loud(iapetus.builtin('greedy')):\n"
        "  def plan(self, task, *rest):\n    print('planning')\n"
        "    if task.id == 5 and not os.path.exists('begun'): open('begun', 'w'); time.sleep(1)\n"
        "    return super().plan(task, *rest)"
    )
    process = start("run", *FLAGS, "--policy=loud.py", "--out=out")
    while not Path("begun").exists() and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate()
    assert "planning" in errors and "planning" not in output and Path("out/checkpoint").exists()
    assert command("resume", "out")[0] == 0
    program("run", *FLAGS, "--policy=greedy", "--out=whole")
    assert tasks("out") == tasks("whole")


def test_it_does_not_hide_a_compiled_program():
    Path("iapetus").symlink_to(shutil.which("echo"))
    assert command("node", "lab.toml", path=Path.cwd()) == (0, "node lab.toml\n", "")
