//! Decoding JPEG, PNG and TIFF files.

use image::{DynamicImage, ImageFormat, ImageReader, Limits};

use super::extent::Extent;
use super::rendering::{Conversion, Levels, MAX_DECODED_BYTES, Rendered, Rendering};
use super::tiff_bands;
use super::tiff_directories::is_tiff;

const JPEG_START_OF_SCAN: [u8; 2] = [0xFF, 0xDA];
const JPEG_END_OF_IMAGE: [u8; 2] = [0xFF, 0xD9];

/// The format is told by the content, since a file's ending often lies.
pub(super) fn decode(bytes: &[u8], rendering: &Rendering) -> Result<Rendered, String> {
    if is_tiff(bytes) {
        return tiff_bands::decode(bytes, rendering);
    } else if bytes.get(4..8) == Some(b"jP  ") {
        return Err("JPEG 2000 is not read; `gdal_translate IN OUT.tif` converts it".into());
    }
    let image = decode_jpeg_or_png(bytes)?;
    let extent = Extent { height: image.height() as usize, width: image.width() as usize };
    let count = usize::from(image.color().channel_count());
    let own = if image.color().has_color() { [0, 1, 2] } else { [0; 3] };
    let bands = rendering.choose(count, Some(own))?;
    let deep = image.as_flat_samples_u16();
    let white = if deep.is_some() { 65535.0 } else { 255.0 };
    let mut levels = Levels::new(rendering, white, [Conversion::default(); 3])?;
    let value = |index: usize| match &deep {
        Some(deep) => f64::from(deep.samples[index]),
        None => f64::from(image.as_bytes()[index]),
    };
    let samples = (0..extent.area()).flat_map(|pixel| bands.map(|band| pixel * count + band));
    let rgb =
        samples.enumerate().map(|(place, index)| levels.of(place % 3, value(index))).collect();
    levels.finish(extent, rgb)
}

fn decode_jpeg_or_png(bytes: &[u8]) -> Result<DynamicImage, String> {
    let known = [ImageFormat::Jpeg, ImageFormat::Png];
    let format = image::guess_format(bytes).ok().filter(|found| known.contains(found));
    let format = format.ok_or("this is not a JPEG, PNG or TIFF image")?;
    // The JPEG decoder would silently fill the missing part of a cut-off file with grey. A whole
    // file has an end marker after its last scan. An earlier one may belong to a thumbnail.
    let last = |marker: [u8; 2]| bytes.windows(2).rposition(|pair| pair == marker);
    if format == ImageFormat::Jpeg && last(JPEG_END_OF_IMAGE) <= last(JPEG_START_OF_SCAN) {
        return Err("the JPEG image is cut off".into());
    }
    let mut reader = ImageReader::with_format(std::io::Cursor::new(bytes), format);
    let mut limits = Limits::default();
    limits.max_alloc = Some(MAX_DECODED_BYTES);
    reader.limits(limits);
    reader.decode().map_err(|cause| format!("the image cannot be decoded: {cause}"))
}
