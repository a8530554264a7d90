"""Has GDAL write files with scales, masks and colour tags, and renders each from GDAL's values."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image
from rasterio.enums import ColorInterp, Resampling

# The input of the tests' model, so that no pixel is resampled.
SIDE = 48
RANDOM = np.random.default_rng(2)
TILES: dict[str, Any] = {"tiled": True, "blockxsize": 32, "blockysize": 32}


def noise(count: int, low: int, high: int, dtype: str) -> Any:
    return RANDOM.integers(low, high + 1, (count, SIDE, SIDE)).astype(dtype)


def with_holes(bands: Any, missing: Any) -> Any:
    """A tile without data in any band, and scattered values without data in one."""
    bands = np.where(RANDOM.random(bands.shape) < 0.1, missing, bands).astype(
        bands.dtype
    )
    bands[:, :32, :32] = missing
    return bands


def create(path: Path, bands: Any, options: dict[str, Any]) -> None:
    facts = {
        name: options.pop(name)
        for name in ["scales", "offsets", "colorinterp"]
        if name in options
    }
    mask, tags, palette, overviews = (
        options.pop(name, None) for name in ["mask", "tags", "palette", "overviews"]
    )
    size = {"count": len(bands), "height": SIDE, "width": SIDE}
    settings = {"driver": "GTiff", "dtype": bands.dtype} | size | options
    with rasterio.open(path, "w", **settings) as file:
        for name, value in facts.items():
            setattr(file, name, value)
        file.write(bands)
        file.update_tags(**(tags or {}))
        if palette:
            file.write_colormap(1, palette)
        if overviews:
            file.build_overviews(overviews, Resampling.nearest)
        if mask is not None:
            file.write_mask(mask)


def render(path: Path, bands: list[int] | None, black: float, white: float) -> None:
    with rasterio.open(path) as file:
        colours = [ColorInterp.red, ColorInterp.green, ColorInterp.blue]
        if set(colours) <= set(file.colorinterp):
            bands = bands or [file.colorinterp.index(it) + 1 for it in colours]
        bands = bands or ([1, 2, 3] if file.count > 2 else [1, 1, 1])
        stored = file.read(bands, masked=True)
        scales, offsets = (
            np.array(each)[np.array(bands) - 1, None, None]
            for each in [file.scales, file.offsets]
        )
        values = stored.data * scales + offsets
        # GDAL gives a file whose white is zero a palette too.
        is_inverted = "MINISWHITE" in file.tags(ns="IMAGE_STRUCTURE")
        if is_inverted or file.colorinterp[0] == ColorInterp.palette:
            table = np.array(list(file.colormap(1).values()))
            values = table[stored.data[0], :3].transpose(2, 0, 1)
    levels = np.floor((values - black) * 255 / (white - black) + 0.5).clip(0, 255)
    levels[np.ma.getmaskarray(stored)] = 0
    picture = Image.fromarray(levels.astype(np.uint8).transpose(1, 2, 0))
    picture.save(path.with_suffix(".png"))


def write(out: Path) -> None:
    """Writes the files, a PNG of each, and `cases.json` into `out`."""
    out.mkdir()
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    cases: dict[str, dict[str, Any]] = {}

    def save(
        name: str,
        bands: Any,
        span: tuple[float, float],
        read: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        """`span` is the black and the white that the options in `read` should give."""
        read = read or {}
        create(out / f"{name}.tif", bands, options)
        render(out / f"{name}.tif", read.get("bands"), *span)
        cases[f"{name}.tif"] = read | {"like": f"{name}.png"}

    unit, byte = (0, 1), (0, 255)
    counts, rgb = noise(3, 900, 11000, "uint16"), noise(3, 0, 255, "uint8")
    sentinel: dict[str, Any] = {"scales": [1e-4] * 3, "offsets": [-0.1] * 3}
    save("sentinel", counts, unit, **sentinel)
    save(
        "sentinel-cog", with_holes(counts, 0), unit, driver="COG", nodata=0, **sentinel
    )
    save("reflectances", counts, (0.05, 0.8), {"black": 0.05, "scale": 0.8}, **sentinel)
    save("stored-white", counts, (0, 8000 * 1e-4 - 0.1), {"scale": 8000}, **sentinel)
    save("untagged", counts, (1000, 9000), {"black": 1000, "scale": 9000})
    decibels = noise(1, -2500, 500, "int16")
    save("radar", decibels, (-25, 5), {"black": -25, "scale": 5}, scales=[0.01])
    save("floats", counts.astype("float32"), unit, tags={"NOTE": "<é & ü>"}, **sentinel)
    each = {"scales": [2e-5, 5e-5, 7e-5, 9e-5], "offsets": [0.3, 0.2, 0, -0.2]}
    save("each-band", noise(4, 0, 11000, "uint16"), unit, {"bands": [4, 1, 2]}, **each)
    sparse = with_holes(noise(4, 0, 11000, "uint16"), 0)
    save("sparse", sparse, unit, {"bands": [1, 2, 3]}, sparse_ok=True, **each, **TILES)

    save("no-data-8", with_holes(rgb, 255), byte, nodata=255)
    save(
        "no-data-sparse", with_holes(rgb, 99), byte, nodata=99, sparse_ok=True, **TILES
    )
    most = 2**32 - 1
    wide = with_holes(noise(1, most - 99, most - 1, "uint32"), most)
    save("no-data-32", wide, (0, most), nodata=most)
    pixel = {"NODATA_VALUES": "200 200 200"}
    save("no-data-pixel", with_holes(rgb, 200), byte, tags=pixel)
    palette = {index: (255 - index, index, 90, 255) for index in range(256)}
    indexed: dict[str, Any] = {"photometric": "palette", "palette": palette}
    save("no-data-palette", with_holes(rgb[:1], 7), byte, nodata=7, **indexed)
    save(
        "white-is-zero",
        with_holes(rgb[:1], 7),
        byte,
        nodata=7,
        photometric="miniswhite",
    )

    mask = with_holes(np.full((1, SIDE, SIDE), 255, "uint8"), 0)[0]
    save("mask", rgb, byte, mask=mask)
    save("mask-big", rgb, byte, mask=mask, bigtiff="yes", endianness="big", **TILES)
    save("mask-sparse", rgb, byte, mask=mask, sparse_ok=True, **TILES)
    save("mask-last", rgb, byte, mask=mask, overviews=[2, 4])
    save("mask-cog", counts, unit, mask=mask, driver="COG", **sentinel)
    save("mask-and-no-data", with_holes(rgb, 200), byte, mask=mask.T[::-1], nodata=200)
    save("alpha", np.concatenate([rgb, with_holes(rgb[:1], 0)]), byte)
    save("grey-alpha", np.stack([rgb[0], mask]), byte, alpha="yes")

    red, green, blue = ColorInterp.red, ColorInterp.green, ColorInterp.blue
    other = ColorInterp.undefined
    save("blue-first", rgb, byte, colorinterp=[blue, green, red])
    five = noise(5, 0, 65535, "uint16")
    save("five-bands", five, (0, 65535), colorinterp=[other, blue, green, red, other])
    (out / "cases.json").write_text(json.dumps(cases))

    # A plain TIFF has no place for GDAL's own tags, so they go into a file beside it.
    create(out / "scale-beside.tif", counts, {"profile": "GeoTIFF", **sentinel})
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        create(out / "mask-beside.tif", rgb, {"mask": mask})
    with rasterio.open(out / "sentinel-cog.tif") as file:
        file.stats()
