//! Decoding JPEG, PNG and TIFF files.

use image::{DynamicImage, ImageReader, Limits};

/// Enough for a 16-bit scene of 18,000 × 18,000 pixels.
pub(super) const MAX_DECODED_BYTES: u64 = 2 << 30;

const JPEG_START_OF_SCAN: [u8; 2] = [0xFF, 0xDA];
const JPEG_END_OF_IMAGE: [u8; 2] = [0xFF, 0xD9];

pub(super) fn decode(bytes: &[u8]) -> Result<DynamicImage, String> {
    use image::ImageFormat::{Jpeg, Png, Tiff};

    // By content, since a file's ending often lies.
    let format = image::guess_format(bytes).ok().filter(|found| [Jpeg, Png, Tiff].contains(found));
    let format = format.ok_or("this is not a JPEG, PNG or TIFF image")?;
    // The JPEG decoder would silently fill the missing part of a cut-off file with grey. A whole
    // file has an end marker after its last scan. An earlier one may belong to a thumbnail.
    let last = |marker: [u8; 2]| bytes.windows(2).rposition(|pair| pair == marker);
    if format == Jpeg && last(JPEG_END_OF_IMAGE) <= last(JPEG_START_OF_SCAN) {
        return Err("the JPEG image is cut off".into());
    }
    let mut reader = ImageReader::with_format(std::io::Cursor::new(bytes), format);
    let mut limits = Limits::default();
    limits.max_alloc = Some(MAX_DECODED_BYTES);
    reader.limits(limits);
    let image = reader.decode().map_err(|cause| format!("the image cannot be decoded: {cause}"))?;
    let floats = image.as_flat_samples_f32();
    if floats.is_some_and(|floats| floats.samples.iter().any(|value| !(0.0..=1.0).contains(value)))
    {
        return Err("a floating-point image must have values from 0 to 1".into());
    }
    Ok(image)
}
