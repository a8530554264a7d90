"""Prints what transformers makes of an image, as a line of JSON for each model.

Usage: classify.py IMAGE MODEL...

That is the logits, or the class token and the mean patch for a DINOv2 that has no head.
"""

import json
import sys

import torch
import transformers as hf
from PIL import Image


def main(image: str, models: list[str]) -> None:
    torch.set_num_threads(1)
    hf.logging.disable_progress_bar()
    for name in models:
        processor = hf.AutoImageProcessor.from_pretrained(name, backend="pil")
        pixels = processor(Image.open(image), return_tensors="pt").pixel_values
        if hf.AutoConfig.from_pretrained(name).architectures == ["Dinov2Model"]:
            tokens = hf.AutoModel.from_pretrained(name)(pixels).last_hidden_state[0]
            values = torch.cat([tokens[0], tokens[1:].mean(0)])
        else:
            model, report = hf.AutoModelForImageClassification.from_pretrained(
                name, dtype=torch.float32, output_loading_info=True
            )
            if report["missing_keys"] or report["unexpected_keys"]:
                sys.exit(f"{name}: {report}")
            values = model(pixels).logits[0]
        print(json.dumps(values.tolist()))


if __name__ == "__main__":
    with torch.no_grad():
        main(sys.argv[1], sys.argv[2:])
