"""PyTorch eager's side of the benchmark: for each line read, runs one batch and prints its seconds.

Usage: eager.py MODEL IMAGES SIDE THREADS
"""

import sys
import time

import torch
import transformers as hf


def main(folder: str, images: int, side: int, threads: int) -> None:
    torch.set_num_threads(threads)
    hf.logging.disable_progress_bar()
    model = hf.AutoModelForImageClassification.from_pretrained(
        folder, dtype=torch.float32
    ).eval()
    batch = torch.randn(images, 3, side, side)
    with torch.inference_mode():
        for _ in sys.stdin:
            start = time.perf_counter()
            model(batch)
            print(time.perf_counter() - start, flush=True)


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
