"""Generates the tiny ONNX networks of the tests, with images and what ONNX Runtime makes of them.

Usage: onnx_fixtures.py FOLDER
"""

import json
import random
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from onnx_oracle import session
from PIL import Image

CLASSES = ["field", "forest", "harbour", "town"]
SIDE = 32
MEAN, STD = [0.4, 0.5, 0.6], [0.2, 0.25, 0.3]
RANDOM_GRAPHS = 12
NUMBERS = np.random.default_rng(1)


class Builder:
    """A graph whose tensors are named as they are added."""

    def __init__(self, shape: list[Any], kind: int = TensorProto.FLOAT) -> None:
        self.inputs = [helper.make_tensor_value_info("x", kind, shape)]
        self.nodes: list[Any] = []
        self.weights: list[Any] = []

    def add(
        self, operator: str, inputs: list[Any], name: str, **attributes: Any
    ) -> str:
        """Adds a node. An input that is not a name becomes a weight."""
        names = [it if isinstance(it, str) else self.weight(it) for it in inputs]
        self.nodes.append(helper.make_node(operator, names, [name], **attributes))
        return name

    def weight(self, values: Any) -> str:
        """Adds a weight, and gives its name."""
        name = f"w{len(self.weights)}"
        self.weights.append(numpy_helper.from_array(np.asarray(values), name))
        return name

    def conv(self, source: str, name: str, into: int, out: int, stride: int = 1) -> str:
        """Adds a 3 × 3 convolution."""
        kernel = noise(out, into, 3, 3) / np.float32(2 * into**0.5)
        return self.add(
            "Conv", [source, kernel], name, pads=[1] * 4, strides=[stride] * 2
        )

    def save(self, path: Path, outputs: list[str], **options: Any) -> None:
        """Writes the model, with the types of its outputs and of nothing else."""
        untyped = [helper.make_empty_tensor_value_info(name) for name in outputs]
        graph = helper.make_graph(
            self.nodes, "test", self.inputs, untyped, self.weights
        )
        opsets = [helper.make_opsetid("", 17)]
        model = helper.make_model(graph, ir_version=8, opset_imports=opsets)
        for output in model.graph.output:
            if output.name == "logits":
                row = [None, len(CLASSES)]
                output.type.CopyFrom(
                    helper.make_tensor_type_proto(TensorProto.FLOAT, row)
                )
        path.parent.mkdir(exist_ok=True)
        onnx.save(model, path, **options)


def noise(*shape: int) -> Any:
    """Normal FP32 values."""
    return NUMBERS.standard_normal(shape, np.float32)


def residual() -> Builder:
    """A ResNet in small. As exporters do, it reads its batch size from the input at the very end."""
    net = Builder(["batch", 3, SIDE, SIDE])
    batch = net.add("Shape", ["x"], "batch", end=1)
    net.add("Relu", [net.conv("x", "stem", 3, 16)], "stem_relu")
    inner = net.add("Relu", [net.conv("stem_relu", "a", 16, 16)], "a_relu")
    net.add("Add", [net.conv(inner, "b", 16, 16), "stem_relu"], "block")
    net.add("Relu", [net.conv("block", "narrow", 16, 2, stride=4)], "narrow_relu")
    net.add("GlobalAveragePool", [net.conv("narrow_relu", "wide", 2, 32)], "pool")
    row = net.add("Concat", [batch, np.array([-1])], "row", axis=0)
    net.add("Reshape", ["pool", row], "features")
    net.add("Gemm", ["features", noise(32, len(CLASSES)) / np.float32(4)], "logits")
    return net


def of_many_types() -> Builder:
    """It takes bytes with the channels last, and a type of its own crosses each cut."""
    net = Builder([None, 4, 4, 3], TensorProto.UINT8)
    last = "x"
    for name in ["INT64", "DOUBLE", "FLOAT16", "INT16", "INT32"]:
        last = net.add("Cast", [last], name.lower(), to=getattr(TensorProto, name))
    net.add("Not", [net.add("Greater", [last, np.int32(127)], "bright")], "dark")
    return net


def detector() -> Builder:
    """How many boxes it finds depends on the input, and its scores are an output too."""
    net = Builder([1, 3, 8, 8])
    net.add("Sigmoid", [net.conv("x", "heat", 3, 1)], "scores")
    found = net.add(
        "NonZero", [net.add("Greater", ["scores", np.float32(0.5)], "hot")], "found"
    )
    net.add(
        "Cast", [net.add("Transpose", [found], "places")], "boxes", to=TensorProto.FLOAT
    )
    return net


def quantised() -> Builder:
    """Two convolutions of 8 bits, in the form that ONNX Runtime's quantiser writes."""
    net = Builder([1, 4, 8, 8])
    step, zero = np.float32(0.02), np.uint8(128)
    last = net.add("QuantizeLinear", ["x", step, zero], "q0")
    for layer in [1, 2]:
        kernel = NUMBERS.integers(-20, 20, (4, 4, 1, 1), np.int8)
        weights = net.add("DequantizeLinear", [kernel, step, np.int8(0)], f"k{layer}")
        floats = net.add("DequantizeLinear", [last, step, zero], f"d{layer}")
        made = net.add("Conv", [floats, weights], f"c{layer}")
        last = net.add("QuantizeLinear", [made, step, zero], f"q{layer}")
    net.add("DequantizeLinear", [last, step, zero], "y")
    return net


def random_graph(path: Path, chance: random.Random) -> list[str]:
    """Writes a graph with skips, dead ends and shuffled nodes, and gives its stages by brute force."""
    net, reads = Builder([2, 5]), {"t0": ["x"]}
    names = [net.add("Sin", ["x"], "t0")]
    for number in range(1, 14):
        sources = [chance.choice(names[-2:]), chance.choice(names[-4:])]
        sources = sources[: chance.choice([1, 1, 2])]
        reads[f"t{number}"] = sources
        names.append(net.add("Add", [*sources, noise(5)][:2], f"t{number}"))
    outputs = [names[-1], *chance.sample(names[-4:-1], chance.choice([0, 0, 1]))]
    chance.shuffle(net.nodes)
    net.save(path, outputs)

    def reaches_input(name: str, without: str) -> bool:
        is_open = name != without
        return is_open and (
            name == "x" or any(reaches_input(it, without) for it in reads[name])
        )

    cuts = [
        cut for cut in names[:-1] if not any(reaches_input(it, cut) for it in outputs)
    ]
    return [*cuts, outputs[0]]


def write_bad_networks(folder: Path) -> None:
    """Each is refused for the reason that its name gives."""
    net = Builder([1, 4])
    net.add("Relu", ["x"], "a")
    result = [helper.make_tensor_value_info("b", TensorProto.FLOAT, [1, 4])]
    branch = helper.make_graph(
        [helper.make_node("Neg", ["a"], ["b"])], "arm", [], result
    )
    net.add("If", [np.array(True)], "choice", then_branch=branch, else_branch=branch)
    net.save(folder / "control.onnx", ["choice"])

    for name, operator, inputs in [
        ("uncuttable", "Add", ["a", "x"]),
        ("unknown", "Frobnicate", ["a"]),
        ("dangling", "Add", ["a", "nowhere"]),
        ("circular", "Add", ["a", "y"]),
    ]:
        net = Builder([1, 4])
        net.add("Relu", ["x"], "a")
        net.save(folder / f"{name}.onnx", [net.add(operator, inputs, "y")])

    net = Builder([1, 4])
    net.add("Add", ["x", np.float32(1e5)], "large")
    net.save(folder / "large.onnx", [net.add("Neg", ["large"], "y")])


def write_scenes(folder: Path) -> dict[str, Any]:
    """Writes images, and gives each one's top class and the probability of its own."""
    settings = {"image_mean": MEAN, "image_std": STD, "resample": 3}
    (folder / "preprocessor_config.json").write_text(json.dumps(settings))
    labels = {"id2label": dict(enumerate(CLASSES))}
    (folder / "config.json").write_text(json.dumps(labels))
    network, answers = session(folder / "residual.onnx"), {}
    for number, name in enumerate(CLASSES):
        (folder / "scenes" / name).mkdir(parents=True)
        for copy in range(3):
            tint = NUMBERS.integers(0, 200, 3)
            pixels = tint + NUMBERS.integers(0, 56, (48, 40, 3))
            image = Image.fromarray(pixels.astype(np.uint8))
            image.save(folder / "scenes" / name / f"{name}{copy}.png")
            resized = np.asarray(image.resize((SIDE, SIDE), Image.Resampling.BICUBIC))
            normal = ((resized / 255 - MEAN) / STD).transpose(2, 0, 1)
            logits = network.run(None, {"x": normal[None].astype(np.float32)})[0][0]
            answers[f"{name}{copy}.png"] = {
                "label": CLASSES[logits.argmax()],
                "quality": float(np.exp(logits[number]) / np.exp(logits).sum()),
            }
    return answers


def main(folder: Path) -> None:
    """Writes expected.json last, which marks the folder as whole."""
    folder.mkdir(parents=True)
    net = residual()
    net.save(folder / "residual.onnx", ["logits"])
    outside = {"save_as_external_data": True, "location": "weights.bin"}
    net.save(folder / "external" / "residual.onnx", ["logits"], **outside)
    net.save(folder / "features.onnx", ["logits", "features"])
    of_many_types().save(folder / "types.onnx", ["dark"])
    detector().save(folder / "detector.onnx", ["boxes", "scores"])
    quantised().save(folder / "quantised.onnx", ["y"])

    net = Builder([1, 4])
    net.inputs.append(helper.make_tensor_value_info("gain", TensorProto.FLOAT, [1]))
    net.add("Mul", [net.add("Sin", ["x"], "early"), "gain"], "mixed")
    net.save(folder / "inputs.onnx", [net.add("Cos", ["mixed"], "y")])

    net, last = Builder([1, 4]), "x"
    for number in range(300):
        last = net.add("Sin", [last], f"s{number}")
    net.save(folder / "long.onnx", [last])

    write_bad_networks(folder)
    chance = random.Random(1)
    paths = [folder / f"random{number}.onnx" for number in range(RANDOM_GRAPHS)]
    stages = {path.name: random_graph(path, chance) for path in paths}
    expected = {"random": stages, "scenes": write_scenes(folder)}
    (folder / "expected.json").write_text(json.dumps(expected))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
