import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from common import ROOT

NEEDED = re.search(r'^rust-version = "(.+)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)[1]


def ask_for_requirements(cargo, settings=None):
    """What pip does first, with a cargo that is this line of shell."""
    Path("cargo").write_text(f"#!/bin/sh\n{cargo}\n")
    Path("cargo").chmod(0o755)
    return subprocess.run(
        [sys.executable, "-Bc", f"import backend; print(backend.get_requires_for_build_wheel({settings}))"],
        cwd=ROOT / "python",
        env=os.environ | {"PATH": f"{Path.cwd()}:{os.environ['PATH']}", "PYTHONPATH": "build_backend"},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize(
    "cargo, words",
    [
        ("echo cargo 1.65.0", "cargo is 1.65.0"),
        ("echo 'cargo 1.9.0 (1a2b 2016-05-18)'", "cargo is 1.9.0"),
        ("echo no default toolchain >&2; exit 1", "does not run: no default toolchain"),
    ],
)
def test_a_cargo_that_cannot_build_the_engine_is_named_with_the_remedies(cargo, words):
    said = ask_for_requirements(cargo)
    assert said.returncode == 1 and "Traceback" not in said.stderr
    assert all(it in said.stderr for it in (words, f"Rust {NEEDED} or later", "rustup update", "engine=no"))
    assert "hatchling" in ask_for_requirements(cargo, {"engine": "no"}).stdout


@pytest.mark.parametrize("version", [f"{NEEDED}.0 (1a2b 2026-03-21)", "1.200.0-nightly", "2.0.0"])
def test_a_cargo_that_is_new_enough_builds_it(version):
    assert "maturin" in ask_for_requirements(f"echo 'cargo {version}'").stdout
