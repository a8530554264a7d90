"""ToMe and TopK written as plainly as possible, one token at a time, to check the backends by."""

from typing import Any

import torch
from torch import Tensor


def merge(
    tokens: Tensor, sizes: Tensor, keys: Tensor, remove: int
) -> tuple[Tensor, Tensor]:
    """ToMe on one image. `keys` is heads by tokens by the width of a head."""
    signatures = torch.nn.functional.normalize(keys.mean(0), dim=1)
    evens, odds = range(0, len(tokens), 2), range(1, len(tokens), 2)

    def similarity(one: int, other: int) -> float:
        return float(signatures[one] @ signatures[other])

    def best_partner(even: int) -> int:
        return max(odds, key=lambda odd: similarity(even, odd))

    partner = {even: best_partner(even) for even in evens[1:]}
    merged = sorted(partner, key=lambda even: -similarity(even, partner[even]))[:remove]
    groups = [[even] for even in evens if even not in merged]
    groups += [
        [odd] + [even for even in merged if partner[even] == odd] for odd in odds
    ]
    means = [sizes[group] @ tokens[group] / sizes[group].sum() for group in groups]
    return torch.stack(means), torch.stack([sizes[group].sum() for group in groups])


def prune(tokens: Tensor, sizes: Tensor, remove: int) -> tuple[Tensor, Tensor]:
    """TopK on one image."""
    largest = sorted(
        range(1, len(tokens)), key=lambda patch: -float(tokens[patch].norm())
    )
    kept = [0, *sorted(largest[: len(largest) - remove])]
    return tokens[kept], sizes[kept]


def classify(model: Any, pixels: Tensor, method: str, removals: list[int]) -> Tensor:
    """The logits of transformers' DINOv2 classifier for one image, with tokens removed."""
    tokens = model.dinov2.embeddings(pixels)[0]
    sizes = torch.ones(len(tokens))
    heads = model.config.num_attention_heads
    for block, asked in zip(model.dinov2.encoder.layer, removals, strict=True):
        attention, normed = block.attention, block.norm1(tokens)
        queries, keys, values = (
            project(normed).unflatten(1, (heads, -1)).transpose(0, 1)
            for project in (attention.q_proj, attention.k_proj, attention.v_proj)
        )
        logits = queries @ keys.transpose(1, 2) / keys.shape[2] ** 0.5 + sizes.log()
        mixed = (logits.softmax(2) @ values).transpose(0, 1).flatten(1)
        tokens = tokens + block.layer_scale1(attention.o_proj(mixed))
        remove = min(asked, (len(tokens) - 1) // 2)
        if remove and method == "tome":
            tokens, sizes = merge(tokens, sizes, keys, remove)
        elif remove:
            tokens, sizes = prune(tokens, sizes, remove)
        tokens = tokens + block.layer_scale2(block.mlp(block.norm2(tokens)))
    tokens = model.dinov2.layernorm(tokens)
    mean_patch = sizes[1:] @ tokens[1:] / sizes[1:].sum()
    logits = model.classifier(torch.cat([tokens[0], mean_patch]))
    return logits
