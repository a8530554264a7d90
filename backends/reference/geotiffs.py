"""Has GDAL write one picture in its usual ways, and lists how each file is to be read."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image

HEIGHT, WIDTH = 41, 53
# Tiles that do not divide the picture, so that those at its edges are padded.
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


def write(out: Path) -> None:
    """Writes the files, `expected.png` and `cases.json` into `out`."""
    out.mkdir()
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    rgb = np.stack([4 * x, 250 - 5 * y, 2 * (x + y)]).astype(np.uint8)
    rgb[:, :16, :16] = 0
    Image.fromarray(rgb.transpose(1, 2, 0)).save(out / "expected.png")
    noise = np.random.default_rng(1).integers(0, 4000, (13, HEIGHT, WIDTH))
    cases: dict[str, dict[str, Any]] = {}

    def save(name: str, bands: Any, read: Any = None, **options: Any) -> None:
        palette = options.pop("palette", None)
        size = {"count": len(bands), "height": HEIGHT, "width": WIDTH}
        settings = {"driver": "GTiff", "dtype": bands.dtype} | size | options
        with rasterio.open(out / f"{name}.tif", "w", **settings) as file:
            file.write(bands)
            if palette:
                file.write_colormap(1, palette)
        cases[f"{name}.tif"] = read or {}

    deep, reflectance = rgb.astype(np.uint16) * 257, (rgb / 255).astype(np.float32)
    for compress in ["none", "lzw", "deflate", "packbits", "zstd"]:
        save(f"byte-{compress}", rgb, compress=compress)
        save(f"cog-{compress}", deep, driver="COG", compress=compress)
    save("big", rgb, bigtiff="yes")
    save("big-endian", deep, bigtiff="yes", endianness="big", photometric="rgb")
    save("float", reflectance)
    save("double", reflectance.astype(np.float64), compress="zstd", predictor=3)
    save("float-tiles", reflectance, compress="deflate", predictor=3, **TILES)
    save("planar-tiles", deep, interleave="band", compress="lzw", predictor=2, **TILES)
    save("lzw-tiles", rgb, compress="lzw", predictor=2, **TILES)
    save("planar-strips", rgb, interleave="band", blockysize=8)
    save("sparse", rgb, sparse_ok=True, **TILES)
    save("alpha", np.concatenate([rgb, rgb[:1] | 1]))
    lossy = {"tolerance": 4}
    save("jpeg", rgb, lossy, compress="jpeg", jpeg_quality=100)
    save("cog-jpeg", rgb, lossy, driver="COG", compress="jpeg", quality=100)
    save("webp", rgb, compress="webp", webp_lossless=True, **TILES)
    for name, missing in [("nan", np.nan), ("huge", 3e38), ("negative", -9999.0)]:
        holes = reflectance.copy()
        holes[:, :16, :16] = missing
        save(f"no-data-{name}", holes, nodata=missing)

    sentinel = noise.astype(np.int16)
    sentinel[[3, 2, 1]] = rgb.astype(np.int16) * 12
    chosen = {"bands": [4, 3, 2], "scale": 12 * 255}
    save("sentinel", sentinel.astype(np.uint16), chosen, compress="lzw", predictor=2)
    save("sentinel-signed", sentinel, chosen, interleave="band", **TILES)
    save("sentinel-float", sentinel.astype(np.float32), chosen)
    infrared = np.stack([noise[0].astype(np.uint8), rgb[2], rgb[1], rgb[0]])
    colour = {"photometric": "rgb", "alpha": "unspecified", "predictor": 2}
    save("naip", infrared, {"bands": [4, 3, 2]}, compress="deflate", **colour)

    indexed = Image.open(out / "expected.png").quantize(16)
    indexed.convert("RGB").save(out / "indexed.png")
    colours = np.reshape(indexed.getpalette() or [], (-1, 3)).tolist()
    palette = {index: (*colour, 255) for index, colour in enumerate(colours)}
    for bits in [4, 8]:
        indices, same = np.asarray(indexed)[None], {"like": "indexed.png"}
        options = {"photometric": "palette", "palette": palette, "nbits": bits}
        save(f"palette-{bits}", indices, same, **options)

    (out / "cases.json").write_text(json.dumps(cases))
    save("lerc", reflectance, compress="lerc")
