"""The other side of the benchmark: for each line read, runs one batch and prints its seconds.

Usage: yardstick.py pytorch|openvino f32|bf16 MODEL IMAGES SIDE THREADS

The first line says what runs.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import torch
import transformers as hf

Pass = Callable[[], Any]


def with_openvino(model: Any, batch: Any, precision: str, threads: int) -> Pass:
    # Its converter reports usage over the network, unless this package is missing.
    sys.modules["openvino_telemetry"] = None  # type: ignore[assignment]
    import openvino

    model.register_forward_hook(lambda _model, _inputs, output: output.logits)
    graph = openvino.convert_model(model, example_input=batch, input=[batch.shape])
    hint = "INFERENCE_PRECISION_HINT"
    settings = {hint: precision, "INFERENCE_NUM_THREADS": threads, "NUM_STREAMS": 1}
    compiled = openvino.Core().compile_model(graph, "CPU", settings)
    really = compiled.get_property(hint).get_type_name()
    print(f"OpenVINO {openvino.__version__.partition('-')[0]} in {really}", flush=True)
    request = compiled.create_infer_request()
    return lambda: request.infer([batch.numpy()])


def with_pytorch(model: Any, batch: Any, precision: str) -> Pass:
    print(f"PyTorch eager in {precision}", flush=True)
    kind = torch.bfloat16 if precision == "bf16" else torch.float32
    model, batch = model.to(kind), batch.to(kind)
    return lambda: model(batch)


def main(library: str, precision: str, folder: str, *numbers: str) -> None:
    images, side, threads = map(int, numbers)
    torch.set_num_threads(threads)
    hf.logging.disable_progress_bar()
    model = hf.AutoModelForImageClassification.from_pretrained(
        folder, dtype=torch.float32
    ).eval()
    batch = torch.randn(images, 3, side, side)
    if library == "openvino":
        run = with_openvino(model, batch, precision, threads)
    else:
        run = with_pytorch(model, batch, precision)
    with torch.inference_mode():
        for _ in sys.stdin:
            start = time.perf_counter()
            run()
            print(time.perf_counter() - start, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
