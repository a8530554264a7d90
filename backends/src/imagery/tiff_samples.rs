//! The stored values of a TIFF image: any number of bands, of integers or floats, in strips or tiles.

use std::io::Cursor;

use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{TiffError, TiffUnsupportedError};

use super::extent::Extent;
use super::rendering::MAX_DECODED_BYTES;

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

/// One image of a file, and what its tags say of how it is stored.
pub(super) struct Samples<'a> {
    reader: Decoder<Cursor<&'a [u8]>>,
    pub(super) extent: Extent,
    pub(super) bands: usize,
    /// For each band beyond those of the colour model, whether it is alpha.
    pub(super) extra_is_alpha: Vec<bool>,
    pub(super) bits: usize,
    /// The most that the type holds, or 1 for floats.
    pub(super) white: f64,
    pub(super) no_data: Option<f64>,
    pub(super) palette: Vec<u16>,
    is_float: bool,
    /// Whether each band has strips or tiles of its own.
    is_planar: bool,
    /// The length of each strip or tile. GDAL leaves out one that holds no data.
    chunk_bytes: Vec<u64>,
}

impl<'a> Samples<'a> {
    /// The image in a file's directory `index`.
    pub(super) fn open(bytes: &'a [u8], index: usize) -> Result<Self, String> {
        let samples = Self::read_tags(bytes, index).map_err(explain)?;
        match samples.extent {
            extent if extent.area() == 0 => Err("the image has no pixels".into()),
            extent if extent.area() as u64 > MAX_DECODED_BYTES / 4 => {
                Err(format!("an image of {extent} is too large; cut it into tiles"))
            }
            _ => Ok(samples),
        }
    }

    fn read_tags(bytes: &'a [u8], index: usize) -> Result<Self, TiffError> {
        let mut limits = Limits::default();
        limits.decoding_buffer_size = MAX_DECODED_BYTES as usize;
        limits.intermediate_buffer_size = MAX_DECODED_BYTES as usize;
        let mut reader = Decoder::new(Cursor::new(bytes))?.with_limits(limits);
        if index > 0 {
            reader.seek_to_image(index)?;
        }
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
        let format = first_or_1(list(Tag::SampleFormat)?);
        Ok(Self {
            extent: Extent { height: height as usize, width: width as usize },
            bands: first_or_1(list(Tag::SamplesPerPixel)?),
            extra_is_alpha: list(Tag::ExtraSamples)?.iter().map(|&kind| kind != 0).collect(),
            bits,
            white: match format {
                3 => 1.0,
                2 => 2_f64.powi(bits as i32 - 1) - 1.0,
                _ => 2_f64.powi(bits as i32) - 1.0,
            },
            no_data: no_data.and_then(|text| text.trim().parse().ok()),
            palette: list(Tag::ColorMap)?,
            is_float: format == 3,
            is_planar: first_or_1(list(Tag::PlanarConfiguration)?) == 2,
            chunk_bytes,
            reader,
        })
    }

    /// Tells whether a stored value is one that a tag gives as text, which has more digits than a
    /// float holds.
    pub(super) fn equality(&self) -> fn(f64, f64) -> bool {
        if self.is_float { |a, b| a as f32 == b as f32 } else { |a, b| a == b }
    }

    /// Gives `visit` a pixel's number, a place in `wanted`, and that band's value there, for all of
    /// them. Only the chunks that hold those bands are decoded.
    pub(super) fn read(
        &mut self,
        wanted: &[usize],
        mut visit: impl FnMut(usize, usize, f64),
    ) -> Result<(), String> {
        let Extent { height, width } = self.extent;
        let (chunk_width, chunk_height) = self.reader.chunk_dimensions();
        let [chunk_width, chunk_height] = [chunk_width, chunk_height].map(|it| it.max(1) as usize);
        let across = width.div_ceil(chunk_width);
        let per_plane = across * height.div_ceil(chunk_height);
        let stride = if self.is_planar { 1 } else { self.bands };
        // Samples of under 8 bits are packed, and each row starts at a byte.
        let row_bytes = chunk_width.saturating_mul(stride * self.bits).div_ceil(8);
        if row_bytes as u64 > MAX_DECODED_BYTES {
            return Err(explain(TiffError::LimitsExceeded));
        }
        let (row_length, mut samples) =
            (row_bytes * 8 / self.bits.max(1), DecodingResult::U8(Vec::new()));
        for (chunk, &length) in self.chunk_bytes.iter().enumerate() {
            let (plane, place) = (chunk / per_plane, chunk % per_plane);
            let is_here = |(_, band): &(usize, &usize)| **band / stride == plane;
            let channels: Vec<_> = wanted.iter().enumerate().filter(is_here).collect();
            if channels.is_empty() {
                continue;
            }
            // Rows are asked for with their padding. Without it the decoder takes them one by one, and
            // may then miss the end of an LZW stream (image-rs/image-tiff#395).
            if length > 0 {
                (self.reader.read_chunk_to_buffer(&mut samples, chunk as u32, row_bytes))
                    .map_err(explain)?;
            }
            let (top, left) = (place / across * chunk_height, place % across * chunk_width);
            for y in 0..chunk_height.min(height - top) {
                for x in 0..chunk_width.min(width - left) {
                    let pixel = (top + y) * width + left + x;
                    for &(channel, band) in &channels {
                        let index = y * row_length + x * stride + band % stride;
                        let value = match length {
                            0 => Some(self.no_data.unwrap_or(0.0)),
                            _ => self.value(&samples, index),
                        };
                        visit(
                            pixel,
                            channel,
                            value.ok_or_else(|| explain(TiffError::IntSizeError))?,
                        );
                    }
                }
            }
        }
        Ok(())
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
}
