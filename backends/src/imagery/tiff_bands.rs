//! TIFF as GDAL writes it: any number of bands, of integers or floats, in strips or tiles. Of a
//! cloud-optimised file it reads the first image, which is the full one.

use std::borrow::Cow;
use std::io::Cursor;

use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{TiffError, TiffUnsupportedError};

use super::extent::Extent;
use super::rendering::{Levels, MAX_DECODED_BYTES, Rendered, Rendering};

// The values of the tag `PhotometricInterpretation`.
const WHITE_IS_ZERO: u16 = 0;
const BLACK_IS_ZERO: u16 = 1;
const RGB: u16 = 2;
const PALETTE: u16 = 3;
const CMYK: u16 = 5;
const YCBCR: u16 = 6;

type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

pub(super) fn is_tiff(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|start| bytes.starts_with(*start))
}

fn explain(error: TiffError) -> String {
    match error {
        TiffError::UnsupportedError(cause) => {
            let what = match cause {
                TiffUnsupportedError::UnsupportedCompressionMethod(_) => {
                    "its compression is not LZW, Deflate, PackBits, ZSTD, JPEG or WebP".into()
                }
                other => other.to_string(),
            };
            format!(
                "this kind of TIFF is not read: {what}; convert it with `gdal_translate -co \
                 COMPRESS=DEFLATE IN OUT.tif`, adding `-co NBITS=16` if its samples have 9 to 15 bits"
            )
        }
        TiffError::IoError(cause) => format!("the TIFF image is cut off or damaged: {cause}"),
        other => format!("the image cannot be decoded: {other}"),
    }
}

/// The file relabelled as plain bands, and the colour model that it had.
///
/// For a colour model, the decoder drops any further band, such as an infrared one, and then undoes
/// the predictor with the wrong stride. It also refuses palettes. Plain bands come through whole.
fn as_plain_bands(bytes: &[u8]) -> Option<(Cow<'_, [u8]>, u16)> {
    let is_little = bytes[0] == b'I';
    let number = |at: usize, length: usize| {
        let mut digits = bytes.get(at..at.checked_add(length)?)?.to_vec();
        if is_little {
            digits.reverse();
        }
        usize::try_from(digits.iter().fold(0, |sum, &digit| sum << 8 | u64::from(digit))).ok()
    };
    // BigTIFF has wider offsets and counts.
    let (word, count_bytes) = if number(2, 2)? == 43 { (8, 8) } else { (4, 2) };
    let directory = number(word, word)?;
    let entry = (0..number(directory, count_bytes)?.min(u16::MAX.into()))
        .map(|index| directory + count_bytes + index * (4 + 2 * word))
        .find(|&entry| number(entry, 2) == Some(Tag::PhotometricInterpretation.to_u16().into()))?;
    let is_long = number(entry + 2, 2)? == 4;
    let at = entry + 4 + word + if is_long && !is_little { 2 } else { 0 };
    let model = number(at, 2)? as u16;
    let mut bytes = Cow::from(bytes);
    if [RGB, PALETTE, CMYK, YCBCR].contains(&model) {
        let plain =
            if is_little { BLACK_IS_ZERO.to_le_bytes() } else { BLACK_IS_ZERO.to_be_bytes() };
        bytes.to_mut()[at..at + 2].copy_from_slice(&plain);
    }
    Some((bytes, model))
}

/// What the first image's tags say.
struct Layout {
    extent: Extent,
    bands: usize,
    alpha_bands: usize,
    bits: usize,
    /// Whether each band has strips or tiles of its own.
    is_planar: bool,
    white: f64,
    no_data: Option<f64>,
    palette: Vec<u16>,
    /// The length of each strip or tile. GDAL leaves out one that holds no data.
    chunk_bytes: Vec<u64>,
}

impl Layout {
    fn read(reader: &mut Reader<'_>) -> Result<Self, TiffError> {
        let (width, height) = reader.dimensions()?;
        let lengths = match reader.get_chunk_type() {
            ChunkType::Strip => Tag::StripByteCounts,
            ChunkType::Tile => Tag::TileByteCounts,
        };
        let chunk_bytes = reader.get_tag_u64_vec(lengths)?;
        let no_data = reader.get_tag_ascii_string(Tag::GdalNodata).ok();
        let mut list =
            |tag| reader.find_tag_unsigned_vec::<u16>(tag).map(Option::unwrap_or_default);
        let first_or_1 = |values: Vec<u16>| usize::from(values.first().copied().unwrap_or(1));
        let bits = first_or_1(list(Tag::BitsPerSample)?);
        let white = match first_or_1(list(Tag::SampleFormat)?) {
            3 => 1.0,
            2 => 2_f64.powi(bits as i32 - 1) - 1.0,
            _ => 2_f64.powi(bits as i32) - 1.0,
        };
        Ok(Self {
            extent: Extent { height: height as usize, width: width as usize },
            bands: first_or_1(list(Tag::SamplesPerPixel)?),
            alpha_bands: list(Tag::ExtraSamples)?.iter().filter(|&&kind| kind != 0).count(),
            bits,
            is_planar: first_or_1(list(Tag::PlanarConfiguration)?) == 2,
            white,
            // In 8 bits, the same value is also an ordinary level of one channel.
            no_data: no_data.and_then(|text| text.trim().parse().ok()).filter(|_| bits > 8),
            palette: list(Tag::ColorMap)?,
            chunk_bytes,
        })
    }

    /// The levels of the `wanted` bands, pixel by pixel. Only the chunks that hold them are decoded.
    fn read_bands(
        &self,
        reader: &mut Reader<'_>,
        wanted: &[usize],
        mut level: impl FnMut(f64) -> u8,
    ) -> Result<Vec<u8>, TiffError> {
        let Extent { height, width } = self.extent;
        let (chunk_width, chunk_height) = reader.chunk_dimensions();
        let [chunk_width, chunk_height] = [chunk_width, chunk_height].map(|it| it.max(1) as usize);
        let across = width.div_ceil(chunk_width);
        let per_plane = across * height.div_ceil(chunk_height);
        let stride = if self.is_planar { 1 } else { self.bands };
        // Samples of under 8 bits are packed, and each row starts at a byte.
        let row_bytes = chunk_width.saturating_mul(stride * self.bits).div_ceil(8);
        if row_bytes as u64 > MAX_DECODED_BYTES {
            return Err(TiffError::LimitsExceeded);
        }
        let (row_length, mut samples) =
            (row_bytes * 8 / self.bits.max(1), DecodingResult::U8(Vec::new()));
        let mut levels = vec![0; self.extent.area() * wanted.len()];
        for (chunk, _) in self.chunk_bytes.iter().enumerate().filter(|(_, length)| **length > 0) {
            let (plane, place) = (chunk / per_plane, chunk % per_plane);
            let is_here = |(_, band): &(usize, &usize)| **band / stride == plane;
            let channels: Vec<_> = wanted.iter().enumerate().filter(is_here).collect();
            if channels.is_empty() {
                continue;
            }
            // Rows are asked for with their padding. Without it the decoder takes them one by one, and
            // may then miss the end of an LZW stream (image-rs/image-tiff#395).
            reader.read_chunk_to_buffer(&mut samples, chunk as u32, row_bytes)?;
            let (top, left) = (place / across * chunk_height, place % across * chunk_width);
            for y in 0..chunk_height.min(height - top) {
                for x in 0..chunk_width.min(width - left) {
                    let pixel = (top + y) * width + left + x;
                    for &(channel, band) in &channels {
                        let value =
                            self.value(&samples, y * row_length + x * stride + band % stride);
                        let value = value.ok_or(TiffError::IntSizeError)?;
                        let is_missing = self.no_data.is_some_and(|it| it as f32 == value as f32);
                        levels[pixel * wanted.len() + channel] =
                            level(if is_missing { f64::NAN } else { value });
                    }
                }
            }
        }
        Ok(levels)
    }

    fn value(&self, samples: &DecodingResult, index: usize) -> Option<f64> {
        Some(match samples {
            DecodingResult::U8(bytes) if self.bits < 8 => {
                let (byte, bit) = (index * self.bits / 8, index * self.bits % 8);
                let next = bytes.get(byte + 1).copied().unwrap_or(0);
                (u16::from_be_bytes([*bytes.get(byte)?, next]) << bit >> (16 - self.bits)).into()
            }
            DecodingResult::U8(values) => (*values.get(index)?).into(),
            DecodingResult::U16(values) => (*values.get(index)?).into(),
            DecodingResult::U32(values) => (*values.get(index)?).into(),
            DecodingResult::U64(values) => *values.get(index)? as f64,
            DecodingResult::I8(values) => (*values.get(index)?).into(),
            DecodingResult::I16(values) => (*values.get(index)?).into(),
            DecodingResult::I32(values) => (*values.get(index)?).into(),
            DecodingResult::I64(values) => *values.get(index)? as f64,
            DecodingResult::F16(values) => values.get(index)?.to_f64(),
            DecodingResult::F32(values) => (*values.get(index)?).into(),
            DecodingResult::F64(values) => *values.get(index)?,
        })
    }

    /// The red, green and blue of an image whose bands are a palette's indices, inks, or luma and chroma.
    fn read_colours(&self, reader: &mut Reader<'_>, model: u16) -> Result<Vec<u8>, String> {
        let (count, white) = match model {
            PALETTE => (1, 255.0),
            YCBCR => (3, self.white),
            _ => (4, self.white),
        };
        if self.bands < count || (model == PALETTE && self.bits > 8) {
            return Err("its bands do not fit its colour model".into());
        }
        let level = |value: f64| (value * 255.0 / white + 0.5) as u8;
        let stored = self.read_bands(reader, &[0, 1, 2, 3][..count], level).map_err(explain)?;
        let entries = self.palette.len() / 3;
        if model == PALETTE && stored.iter().any(|&index| usize::from(index) >= entries) {
            return Err("its palette is missing or too short".into());
        }
        let colour = |pixel: &[u8]| match *pixel {
            [index] => {
                [0, 1, 2].map(|it| (self.palette[it * entries + usize::from(index)] >> 8) as u8)
            }
            // JPEG's conversion, which is TIFF's default too.
            [luma, blue, red] => {
                let [blue, red] = [blue, red].map(|chroma| f32::from(chroma) - 128.0);
                let offsets = [1.402 * red, -0.344_136 * blue - 0.714_136 * red, 1.772 * blue];
                offsets.map(|offset| (f32::from(luma) + offset + 0.5) as u8)
            }
            _ => [0, 1, 2].map(|it| (u16::from(!pixel[it]) * u16::from(!pixel[3]) / 255) as u8),
        };
        Ok(stored.chunks_exact(count).flat_map(colour).collect())
    }
}

pub(super) fn decode(bytes: &[u8], rendering: &Rendering) -> Result<Rendered, String> {
    let (bytes, model) = as_plain_bands(bytes).ok_or("the TIFF image is cut off or damaged")?;
    let mut limits = Limits::default();
    limits.decoding_buffer_size = MAX_DECODED_BYTES as usize;
    limits.intermediate_buffer_size = MAX_DECODED_BYTES as usize;
    let reader = &mut Decoder::new(Cursor::new(&*bytes)).map_err(explain)?.with_limits(limits);
    let layout = Layout::read(reader).map_err(explain)?;
    let extent = layout.extent;
    if extent.area() == 0 {
        return Err("the image has no pixels".into());
    } else if extent.area() as u64 > MAX_DECODED_BYTES / 4 {
        return Err(format!("an image of {extent} is too large; cut it into tiles"));
    }
    match model {
        WHITE_IS_ZERO | BLACK_IS_ZERO | RGB => {
            let own = match layout.bands.saturating_sub(layout.alpha_bands) {
                1 => Some([0; 3]),
                count => (count == 3 || (count > 3 && model == RGB)).then_some([0, 1, 2]),
            };
            let bands = rendering.choose(layout.bands, own)?;
            let mut levels = Levels::new(rendering, layout.white);
            let rgb = layout.read_bands(reader, &bands, |it| levels.of(it)).map_err(explain)?;
            levels.finish(extent, rgb)
        }
        PALETTE | CMYK | YCBCR => {
            let bands = rendering.choose(3, Some([0, 1, 2]))?;
            let mut levels = Levels::new(rendering, 255.0);
            let colours = layout.read_colours(reader, model)?;
            let chosen = colours.chunks_exact(3).flat_map(|pixel| bands.map(|band| pixel[band]));
            let rgb = chosen.map(|level| levels.of(level.into())).collect();
            levels.finish(extent, rgb)
        }
        other => Err(format!("TIFF's colour model {other} is not read; save the image as RGB")),
    }
}
