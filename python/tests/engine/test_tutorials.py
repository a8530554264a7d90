"""Follows each tutorial of the manual from top to bottom, in an empty folder.

A block after "Save this as `NAME`:" is a file. Any other in `sh` or `python` is run. A block of `text` is
what the one before it must have printed: the same lines in the same order, where `…` stands for anything.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import matplotlib
import pytest
from common import ROOT

TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))
BLOCK = re.compile(r"(?:Save this as `([^`]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)

# A new crate would take minutes to build. The tests have built the same source as the example `careful`.
CARGO = """
cargo() {
    [ "$1" = run ] || return 0
    tail -n +3 "$CLONE/examples/careful.rs" | cmp - src/main.rs
    "$(dirname "$BINARY")/examples/careful" "${@:4}"
}
"""


def shell(commands):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "CLONE": str(ROOT)}
    command = ["bash", "-ec", CARGO + commands]
    return subprocess.run(
        command, check=True, env=variables, stdout=subprocess.PIPE, text=True, timeout=300
    ).stdout


def shows(output, expected):
    """Whether `output` has the lines of `expected` in their order, however they are spaced."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    wanted = (" ".join(line.split()) for line in expected.splitlines() if line.strip(" …"))
    patterns = (".*".join(map(re.escape, line.split("…"))) for line in wanted)
    return all(any(re.fullmatch(pattern, line) for line in lines) for pattern in patterns)


def test_an_output_with_another_figure_or_order_does_not_pass():
    output = "TAR  45.12 % (of all)\nCost 0.3\n"
    assert shows(output, "TAR 45.12 …\n…\nCost 0.3")
    assert not shows(output, "TAR 45.13 …") and not shows(output, "Cost 0.3\nTAR …")


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_gives_what_it_shows(page, capsys, monkeypatch):
    matplotlib.use("agg")
    script, output, compared = ModuleType("__main__"), "", 0
    monkeypatch.setitem(sys.modules, "__main__", script)
    for file, language, code in BLOCK.findall(page.read_text()):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(code)
        elif language == "sh":
            output = shell(code)
        elif language == "python":
            exec(code, vars(script))  # noqa: S102 (it is the manual's own code)
            output = capsys.readouterr().out
        else:
            assert language == "text" and shows(output, code), f"shown:\n{code}\nprinted:\n{output}"
            compared += 1
    assert compared >= 3
