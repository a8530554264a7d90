"""Saves a full-size backbone with random weights. Its speed is real; its answers are not.

Usage: random_model.py vit-l16|vit-h14|dinov2-l14|dinov2-s14 OUT
"""

import sys
from typing import Any

import torch
import transformers as hf

# Layers, width, heads and the side of a patch.
SIZES = {
    "vit-l16": (24, 1024, 16, 16),
    "vit-h14": (32, 1280, 16, 14),
    "dinov2-l14": (24, 1024, 16, 14),
    "dinov2-s14": (12, 384, 6, 14),
}


def main(name: str, out: str) -> None:
    layers, width, heads, patch = SIZES[name]
    size: dict[str, Any] = {
        "num_hidden_layers": layers,
        "hidden_size": width,
        "num_attention_heads": heads,
        "patch_size": patch,
        "num_labels": 30,
    }
    torch.manual_seed(1)
    model: Any
    if name.startswith("vit"):
        model = hf.ViTForImageClassification(
            hf.ViTConfig(**size, intermediate_size=4 * width)
        )
    else:
        model = hf.Dinov2ForImageClassification(hf.Dinov2Config(**size, image_size=518))
    model.half().save_pretrained(out)
    hf.ViTImageProcessorPil().save_pretrained(out)


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in SIZES:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
