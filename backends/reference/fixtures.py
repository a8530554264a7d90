"""Generates the tests' tiny checkpoints and images, and what transformers and timm make of them.

Usage: fixtures.py OUT
"""

import json
import sys
from pathlib import Path
from typing import Any

import compression
import geotiff_tags
import geotiffs
import numpy as np
import timm
import torch
import transformers as hf
from PIL import Image
from safetensors.torch import save_file
from timm.models._hub import save_for_hf

SIZE: dict[str, Any] = {
    "hidden_size": 32,
    "num_hidden_layers": 4,
    "num_attention_heads": 2,
}
LABELS = {0: "field", 1: "harbour", 2: "forêt"}
IMAGES = ["square.png", "wide.png", "tall.tiff"]
REMOVALS = [[5, 5, 5, 5], [0, 99, 0, 1], [99, 99, 99, 99]]
RANDOM = np.random.default_rng(1)


def scene(height: int, width: int, label: int) -> Image.Image:
    """Noise, with a band whose colour gives the class away."""
    pixels = RANDOM.integers(0, 200, (height, width, 3), dtype=np.uint8)
    top = RANDOM.integers(0, height - height // 4)
    pixels[top : top + height // 4, :, label] += 55
    return Image.fromarray(pixels)


def write_images(out: Path) -> None:
    out.mkdir()
    for label, (name, size) in enumerate(
        zip(IMAGES, [(48, 48), (37, 90), (203, 61)], strict=True)
    ):
        scene(*size, label).save(out / name)
    colour = Image.open(out / "square.png")
    grey = colour.convert("L")
    deep = Image.fromarray(np.asarray(grey).astype(np.uint16) * 257)
    clear = colour.copy()
    clear.putalpha(grey)
    for ending in ["png", "tiff"]:
        grey.save(out / f"grey.{ending}")
        deep.save(out / f"grey16.{ending}")
        clear.save(out / f"rgba.{ending}")
    colour.save(out / "lzw.tiff", compression="tiff_lzw")
    colour.save(out / "colour.jpg", quality=100, subsampling=0)
    grey.save(out / "grey.jpg", quality=100, progressive=True)


def scramble(model: Any, precision: torch.dtype = torch.float32) -> Any:
    """Fresh models have zero biases and unit scales, which would hide a weight that is not read."""
    for name, value in model.named_parameters():
        is_scale = "norm" in name and name.endswith("weight")
        spread = value[0].numel() ** -0.5 if value.ndim in (2, 4) else 0.5
        value.data = (torch.randn_like(value) * spread + is_scale).to(precision)
    return model.eval()


def pixels_of(processor: Any, path: Path) -> torch.Tensor:
    pixels: torch.Tensor = processor(Image.open(path), return_tensors="pt").pixel_values
    return pixels


def transformers_models(out: Path) -> dict[str, Any]:
    vit = {
        **SIZE,
        "image_size": 48,
        "patch_size": 8,
        "intermediate_size": 37,
        "id2label": LABELS,
    }
    dino = {**SIZE, "image_size": 70, "patch_size": 7, "id2label": LABELS}
    squash = hf.ViTImageProcessorPil(size={"height": 48, "width": 48})
    oblong = hf.ViTImageProcessorPil(size={"height": 32, "width": 56}, resample=1)
    crop = hf.BitImageProcessorPil(
        size={"shortest_edge": 49}, crop_size={"height": 42, "width": 42}
    )

    def plain(**changes: Any) -> Any:
        return hf.ViTForImageClassification(hf.ViTConfig(**vit | changes))

    def dinov2(**changes: Any) -> Any:
        return hf.Dinov2ForImageClassification(hf.Dinov2Config(**dino | changes))

    registers = hf.Dinov2WithRegistersForImageClassification(
        hf.Dinov2WithRegistersConfig(**dino)
    )
    cases = {
        "vit": (scramble(plain()), squash),
        "vit-sharded-bf16": (scramble(plain(qkv_bias=False), torch.bfloat16), squash),
        "vit-oblong-memory": (scramble(plain(image_size=[32, 56])), oblong),
        "vit-headless": (scramble(hf.ViTModel(hf.ViTConfig(**vit))), squash),
        "dinov2": (scramble(dinov2()), crop),
        "dinov2-swiglu-f16": (
            scramble(dinov2(use_swiglu_ffn=True), torch.float16),
            crop,
        ),
        "dinov2-swiglu-memory": (scramble(dinov2(use_swiglu_ffn=True)), crop),
        "dinov2-registers": (scramble(registers), crop),
    }
    expected: dict[str, Any] = {"dense": {}, "compressed": []}
    for name, (model, processor) in cases.items():
        model.save_pretrained(
            out / name, max_shard_size="20KB" if "sharded" in name else "1GB"
        )
        processor.save_pretrained(out / name)
        if "memory" in name:
            save_file(model.state_dict(), out / name / "model.safetensors")
        batch = torch.cat(
            [pixels_of(processor, out / "images" / image) for image in IMAGES]
        )
        output = model.float()(batch)[0]
        expected["dense"][name] = (
            output[:, 0] if "headless" in name else output
        ).tolist()

    model = cases["dinov2"][0]
    inputs = [pixels_of(crop, out / "images" / image) for image in IMAGES]
    for method in ["tome", "topk"]:
        for removals in REMOVALS:
            logits = [
                compression.classify(model, one, method, removals).tolist()
                for one in inputs
            ]
            expected["compressed"].append(
                {"method": method, "remove": removals, "logits": logits}
            )
    return expected


def timm_models(out: Path) -> dict[str, Any]:
    size: dict[str, Any] = {
        "embed_dim": 32,
        "depth": 3,
        "num_heads": 4,
        "num_classes": 5,
    }
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "timm-vit": ("vit_tiny_patch16_224", {"img_size": 64}),
        "timm-vit-mean": (
            "vit_base_patch16_224",
            {"img_size": 48, "global_pool": "avg"},
        ),
        "timm-dinov2": ("vit_small_patch14_dinov2", {"img_size": 98}),
        "timm-dinov2-registers": ("vit_small_patch14_reg4_dinov2", {"img_size": 56}),
        "timm-dinov2-giant": (
            "vit_giant_patch14_dinov2",
            {"img_size": 42, "mlp_ratio": 4},
        ),
        "timm-flat": ("vit_tiny_patch16_224", {"img_size": 48}),
        "timm-dynamic": (
            "vit_tiny_patch16_224",
            {"img_size": 64, "dynamic_img_size": True},
        ),
    }
    expected = {}
    for name, (architecture, changes) in cases.items():
        arguments = size | changes
        model = scramble(timm.create_model(architecture, **arguments))
        save_for_hf(
            model, str(out / name), model_args=arguments, safe_serialization=True
        )
        expected[name] = timm_logits(model, out, changes["img_size"])
        path = out / name / "config.json"
        config = json.loads(path.read_text())
        if name == "timm-flat":
            path.write_text(json.dumps(config.pop("pretrained_cfg") | config))
        elif name == "timm-dynamic":
            config["pretrained_cfg"]["input_size"] = [3, 48, 48]
            path.write_text(json.dumps(config))
            loaded = timm.create_model(f"local-dir:{out / name}", pretrained=True)
            side = timm.data.resolve_model_data_config(loaded)["input_size"][1]
            expected[name] = timm_logits(loaded.eval(), out, side)
        elif name == "timm-dinov2":
            model.set_input_size(img_size=(56, 56))
            expected["timm-dinov2@56"] = timm_logits(model, out, 56)
    return expected


def timm_logits(model: Any, out: Path, side: int) -> Any:
    settings = timm.data.resolve_model_data_config(model) | {
        "input_size": (3, side, side)
    }
    transform = timm.data.create_transform(**settings)
    batch = torch.stack(
        [transform(Image.open(out / "images" / image)) for image in IMAGES]
    )
    return model(batch).tolist()


def train_classifier(out: Path) -> None:
    """A model that is right for a reason, so that pruning it has something to lose."""
    processor = hf.ViTImageProcessorPil(size={"height": 32, "width": 32})
    config = hf.ViTConfig(
        **SIZE, image_size=32, patch_size=8, intermediate_size=64, id2label=LABELS
    )
    model = hf.ViTForImageClassification(config)
    optimiser = torch.optim.Adam(model.parameters(), 2e-3)
    for _ in range(80):
        labels = RANDOM.integers(0, len(LABELS), 32).tolist()
        batch = processor(
            [scene(32, 32, label) for label in labels], return_tensors="pt"
        )
        optimiser.zero_grad()
        model(batch.pixel_values, labels=torch.tensor(labels)).loss.backward()
        optimiser.step()
    model.save_pretrained(out / "classifier")
    processor.save_pretrained(out / "classifier")
    for split in ["train", "calibration", "test"]:
        for label, name in LABELS.items():
            folder = out / "scenes" / split / name
            folder.mkdir(parents=True)
            for index in range(8):
                scene(32, 32, label).save(folder / f"{index}.png")


def main(out: Path) -> None:
    torch.manual_seed(1)
    torch.set_num_threads(1)
    hf.logging.disable_progress_bar()
    out.mkdir(parents=True, exist_ok=True)
    write_images(out / "images")
    geotiffs.write(out / "geotiff")
    geotiff_tags.write(out / "tagged")
    with torch.no_grad():
        expected = transformers_models(out)
        expected["dense"] |= timm_models(out)
    train_classifier(out)
    (out / "expected.json").write_text(json.dumps({"images": IMAGES, **expected}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
