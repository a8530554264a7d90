"""Writes the stage tables of a mixture of experts and of a state-space model, from their dimensions alone.

Both are modelled: neither network was run. A time is a count of multiply-accumulates at the rate of the
paper's board, and a size is that of the activations in FP16. The dimensions are the defaults of
`SwitchTransformersConfig` and `MambaConfig` in Hugging Face's transformers.

    python3 examples/models/from_dimensions.py examples/models
"""

import csv
import sys
from pathlib import Path

Row = dict[str, object]

IMAGES = 32
TOKENS = 197
CLASSES = 30
# The paper's board takes 0.659 s for ViT-L/16 on 32 images, which is 61.6 G multiply-accumulates each. In
# its 30 W mode it takes 1.784 s, and a station 0.02 s.
MACS_PER_TASK = 32 * 61.6e9
BOARD_S, SLOW_S, GROUND_S = 0.659, 1.784, 0.02
BOARD_W, SLOW_W = 16.42, 5.59


def stage(
    name: str, macs_per_token: float, output_bytes: int, board_s: float = BOARD_S
) -> Row:
    """The row of a stage that does `macs_per_token` for each token of each image."""
    share = IMAGES * TOKENS * macs_per_token / MACS_PER_TASK
    times = {"time_s": f"{board_s * share:.3g}", "ground_s": f"{GROUND_S * share:.3g}"}
    return {"stage": name, **times, "output_bytes": output_bytes}


def experts() -> list[Row]:
    """An encoder of 12 layers, of which every fourth has 8 experts. A router sends a whole task to one."""
    width, mlp_width, count = 768, 2048, 8
    attention, mlp = 4 * width**2 + 2 * TOKENS * width, 2 * width * mlp_width
    activation = 2 * IMAGES * TOKENS * width
    rows = []
    for layer in (4, 8, 12):
        names = [f"expert {layer}.{number}" for number in range(1, count + 1)]
        dense = 3 * (attention + mlp) + attention + width * count
        rows.append(
            stage(f"router {layer}", dense, activation) | {"next": " or ".join(names)}
        )
        for number, name in enumerate(names):
            rows.append(
                stage(name, mlp, activation)
                | {"platforms": "even" if number % 2 else "odd"}
            )
    return [*rows, stage("head", width * CLASSES / TOKENS, 4 * IMAGES * CLASSES)]


def state_space() -> list[Row]:
    """32 Mamba blocks in groups of four, each at the board's full clock or at its slow one."""
    width, inner, state, kernel, rank = 768, 1536, 16, 4, 48
    projections = 3 * width * inner + inner * (rank + 2 * state) + rank * inner
    block = projections + inner * kernel + 3 * inner * state
    rows = []
    for first in range(1, 33, 4):
        output = 2 * IMAGES * TOKENS * width if first < 29 else 4 * IMAGES * CLASSES
        for variant, board_s, power_w in (
            ("full clock", BOARD_S, BOARD_W),
            ("slow clock", SLOW_S, SLOW_W),
        ):
            row = stage(f"blocks {first} to {first + 3}", 4 * block, output, board_s)
            rows.append(row | {"variant": variant, "power_w": power_w})
    return rows


def write(path: Path, rows: list[Row]) -> None:
    """Writes `rows` with a column for every key that any of them has."""
    with path.open("w", newline="") as file:
        file.write(
            "# Modelled from published dimensions by from_dimensions.py. Nothing here is measured.\n"
        )
        titles = list(dict.fromkeys(key for row in rows for key in row))
        table = csv.DictWriter(file, titles, lineterminator="\n")
        table.writeheader()
        table.writerows(rows)


if __name__ == "__main__":
    write(Path(sys.argv[1], "experts.csv"), experts())
    write(Path(sys.argv[1], "state-space.csv"), state_space())
