"""Holds a build's libtorch backend to the logits of transformers and timm, on the tests' tiny models.

Usage: check_logits.py COMMAND...     such as target/pytorch/bin/iapetus
"""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / ".deps" / "fixtures"
TOLERANCE = 1e-4


def make_fixtures() -> None:
    """Generates the models and their references, unless that has been done."""
    if not (FIXTURES / "expected.json").exists():
        subprocess.run([ROOT / "scripts/setup-references.sh"], check=True)
        generator = ROOT / "backends/reference/fixtures.py"
        python = ROOT / ".deps/python/bin/python"
        subprocess.run([python, generator, FIXTURES], check=True)


def main(command: list[str]) -> None:
    """Exits with 1 unless every model, dense and compressed, is within the tolerance."""
    make_fixtures()
    expected = json.loads((FIXTURES / "expected.json").read_text())
    images = [str(FIXTURES / "images" / name) for name in expected["images"]]
    cases = []
    for case, logits in expected["dense"].items():
        name, _, side = case.partition("@")
        cases.append((name, [f"--image-size={side}"] if side else [], logits))
    for case in expected["compressed"]:
        removed = ",".join(map(str, case["remove"]))
        flags = [f"--compress={case['method']}", f"--remove={removed}"]
        cases.append(("dinov2", flags, case["logits"]))

    worst = 0.0
    for name, flags, logits in cases:
        infer = ["infer", f"--model={FIXTURES / name}", "--backend=torch", *flags]
        ran = subprocess.run(
            [*command, *infer, *images], capture_output=True, text=True, check=False
        )
        if ran.returncode != 0:
            sys.exit(f"{name} {flags}: {ran.stderr}")
        for line, wanted in zip(ran.stdout.splitlines(), logits, strict=True):
            answer = json.loads(line)
            pairs = zip(answer["logits"] or answer["features"], wanted, strict=True)
            gap = max(abs(found - reference) for found, reference in pairs)
            if not gap <= TOLERANCE:
                sys.exit(f"{name} {flags}: the logits are off by {gap}")
            worst = max(worst, gap)
    print(f"{len(cases)} cases give the reference logits, within {worst:.1e}.")


if __name__ == "__main__":
    main(sys.argv[1:])
