"""Holds what `iapetus profile onnx --dump` wrote to ONNX Runtime's own Python, on the uncut file.

Usage: onnx_oracle.py MODEL DUMP [MODEL DUMP ...]

For each pair it prints a line of JSON, with the largest difference in each pass of the dump.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load_file

Tensors = dict[str, NDArray[Any]]

# The library reports to its maker as it is imported, unless this is set by then.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"


def session(model: Path, threads: int = 1) -> Any:
    """The whole network, with ONNX Runtime's default settings. 0 threads is one for each core."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


def inputs_in(dump: Tensors) -> Tensors:
    """What every pass of the dump was given."""
    given = {key: value for key, value in dump.items() if key.startswith("input/")}
    return {key.removeprefix("input/"): value for key, value in given.items()}


def passes_in(dump: Tensors) -> list[str]:
    """The names of the passes that were cut."""
    return [key.removeprefix("seconds/") for key in dump if key.startswith("seconds/")]


def differences(network: Any, dump: Tensors) -> dict[str, float]:
    """For each pass, the largest difference from the `network`'s outputs."""
    names = [output.name for output in network.get_outputs()]
    outputs = dict(zip(names, network.run(names, inputs_in(dump)), strict=True))

    def gap(found: NDArray[Any], wanted: NDArray[Any]) -> float:
        assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
        return float(np.abs(found.astype(float) - wanted).max(initial=0))

    return {
        group: float(np.max([gap(dump[f"{group}/{it}"], outputs[it]) for it in names]))
        for group in ["uncut", *passes_in(dump)]
    }


if __name__ == "__main__":
    for model, dump in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        print(json.dumps(differences(session(Path(model)), load_file(dump))))
