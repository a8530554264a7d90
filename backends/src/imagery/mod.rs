//! From image files to what a model and the predictor read.

mod dataset;
mod descriptor;
mod resample;

use std::fmt;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use image::{DynamicImage, ImageReader, Limits};
use rand::Rng;

pub use self::dataset::{Dataset, LabelledImage};
pub use self::descriptor::task_descriptor;
pub(crate) use self::resample::{Filter, resample_positions};
use crate::error::{InFile, InferenceError, Result};

/// The mean and the standard deviation of each of ImageNet's channels.
pub(crate) const IMAGENET: ([f64; 3], [f64; 3]) = ([0.485, 0.456, 0.406], [0.229, 0.224, 0.225]);
/// Enough for a 16-bit scene of 18,000 × 18,000 pixels.
const MOST_DECODED_BYTES: u64 = 2 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(crate) height: usize,
    pub(crate) width: usize,
}

impl Extent {
    pub(crate) fn square(side: usize) -> Self {
        Self { height: side, width: side }
    }

    pub(crate) fn area(self) -> usize {
        self.height * self.width
    }

    /// The whole patches that fit. Pixels left over at the edges are not seen.
    pub(crate) fn in_patches(self, patch: usize) -> Self {
        Self { height: self.height / patch, width: self.width / patch }
    }
}

impl fmt::Display for Extent {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} × {}", self.width, self.height)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Resize {
    Never,
    Exact(Extent),
    /// Keeps the proportions, and brings the shorter side to this length.
    Shortest(usize),
}

/// An 8-bit RGB image at the size that a model takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    extent: Extent,
    rgb: Vec<u8>,
    raw_pixels: u64,
}

impl Picture {
    /// The pixels, row by row, three bytes each.
    pub fn rgb(&self) -> &[u8] {
        &self.rgb
    }

    /// The pixels that it had before it was resized.
    pub fn raw_pixels(&self) -> u64 {
        self.raw_pixels
    }

    /// The same for the same pixels, whatever their file is called.
    pub fn checksum(&self) -> String {
        // Two halves, since 32 bits would collide by chance between large data sets.
        let (top, bottom) = self.rgb.split_at(self.rgb.len() / 2);
        format!("{:08x}{:08x}", crc32fast::hash(top), crc32fast::hash(bottom))
    }
}

/// How a checkpoint resizes, crops and normalises its images.
#[derive(Clone, Debug, PartialEq)]
pub struct Preprocessing {
    pub(crate) resize: Resize,
    pub(crate) filter: Filter,
    /// What the model takes.
    pub(crate) input: Extent,
    /// Whether an image of another size after resizing is cut to its centre, or refused.
    pub(crate) crop: bool,
    /// Of an odd margin timm rounds half to even, where transformers rounds down.
    pub(crate) round_crop: bool,
    pub(crate) rescale: f64,
    pub(crate) mean: [f64; 3],
    pub(crate) std: [f64; 3],
}

impl Preprocessing {
    pub(crate) fn checked(self) -> Result<Self, String> {
        let resized = match self.resize {
            Resize::Never => 1,
            Resize::Exact(extent) => extent.area(),
            Resize::Shortest(side) => side,
        };
        if resized == 0 || self.input.area() == 0 {
            Err("an image size cannot be 0".into())
        } else if self.std.iter().any(|&std| std <= 0.0) {
            Err(format!("the standard deviations {:?} must be positive", self.std))
        } else {
            Ok(self)
        }
    }

    /// The same view of each image, at `side` × `side` pixels.
    pub(crate) fn for_side(self, side: usize) -> Self {
        let Extent { height, width } = self.input;
        let resize = match self.resize {
            Resize::Never => Resize::Exact(Extent::square(side)),
            Resize::Shortest(length) => {
                Resize::Shortest((length * side / height.min(width)).max(1))
            }
            Resize::Exact(extent) => Resize::Exact(Extent {
                height: (extent.height * side / height).max(1),
                width: (extent.width * side / width).max(1),
            }),
        };
        Self { resize, input: Extent::square(side), ..self }
    }

    pub(crate) fn digest(&self, checksum: &mut crc32fast::Hasher) {
        let Self { input, filter, .. } = *self;
        let resized = match self.resize {
            Resize::Never => [0, 0],
            Resize::Shortest(side) => [side, 0],
            Resize::Exact(extent) => [extent.height, extent.width],
        };
        let counts = resized.into_iter().chain([input.height, input.width, filter as usize]);
        let numbers = counts.map(|count| count as f64).chain(self.mean).chain(self.std);
        numbers.chain([self.rescale]).for_each(|number| checksum.update(&number.to_le_bytes()));
    }

    /// Reads a JPEG, PNG or TIFF file and brings it to the model's size.
    ///
    /// Grey is copied to all three channels, alpha is dropped, and 16 bits are scaled to 8.
    pub fn load(&self, path: &Path) -> Result<Picture> {
        let bytes = std::fs::read(path).in_file(path)?;
        self.prepare(&bytes).in_file(path)
    }

    /// Does what [`load`](Self::load) does, for a file's contents.
    pub fn decode(&self, bytes: &[u8]) -> Result<Picture> {
        self.prepare(bytes).map_err(InferenceError::Request)
    }

    fn prepare(&self, bytes: &[u8]) -> Result<Picture, String> {
        let image = decode(bytes)?;
        let found = Extent { height: image.height() as usize, width: image.width() as usize };
        let resized = match self.resize {
            _ if found.area() == 0 => return Err("the image has no pixels".into()),
            Resize::Never => found,
            Resize::Exact(extent) => extent,
            Resize::Shortest(side) => {
                let shorter = found.height.min(found.width);
                Extent {
                    height: found.height * side / shorter,
                    width: found.width * side / shorter,
                }
            }
        };
        if resized != self.input && !self.crop {
            return Err(format!(
                "the checkpoint's preprocessing brings this image to {resized}, but the model takes \
                 {}; turn on `do_resize` and `do_center_crop` in preprocessor_config.json",
                self.input
            ));
        } else if resized.area() as u64 * 3 > MOST_DECODED_BYTES {
            return Err(format!("an image of {found} is too long and thin to resize"));
        }
        let mut rgb = image.into_rgb8().into_raw();
        if resized != found {
            rgb = resample::resize_pixels(&rgb, found, resized, self.filter);
        }
        Ok(Picture {
            extent: self.input,
            rgb: self.centre(&rgb, resized),
            raw_pixels: found.area() as u64,
        })
    }

    /// A picture of random pixels. A pass takes the same time whatever it is given.
    pub fn noise(&self, random: &mut impl Rng) -> Picture {
        let mut rgb = vec![0; self.input.area() * 3];
        random.fill_bytes(&mut rgb);
        Picture { extent: self.input, rgb, raw_pixels: self.input.area() as u64 }
    }

    /// The seconds that it takes to shrink one square image.
    pub(crate) fn time_resize(&self, side: usize) -> f64 {
        let (raw, start) = (vec![1; side * side * 3], Instant::now());
        black_box(resample::resize_pixels(&raw, Extent::square(side), self.input, self.filter));
        start.elapsed().as_secs_f64()
    }

    /// The middle of an image, on black if the image is too small.
    fn centre(&self, rgb: &[u8], from: Extent) -> Vec<u8> {
        let margin = |have: usize, want: usize| {
            let half = (have as f64 - want as f64) / 2.0;
            (if self.round_crop && half > 0.0 { half.round_ties_even() } else { half }) as isize
        };
        let Extent { height, width } = self.input;
        let (top, left) = (margin(from.height, height), margin(from.width, width));
        let mut cropped = Vec::with_capacity(height * width * 3);
        for y in 0..height {
            let y = y.checked_add_signed(top).filter(|&y| y < from.height);
            for x in 0..width {
                let x = x.checked_add_signed(left).filter(|&x| x < from.width);
                let at = y.zip(x).map(|(y, x)| (y * from.width + x) * 3);
                cropped.extend_from_slice(at.map_or(&[0; 3], |at| &rgb[at..at + 3]));
            }
        }
        cropped
    }

    /// Appends a row for each patch: normalised, and ordered as a convolution's kernel is.
    pub(crate) fn cut_patches(
        &self,
        picture: &Picture,
        patch: usize,
        rows: &mut Vec<f32>,
    ) -> Result<()> {
        if picture.extent != self.input {
            return Err(InferenceError::Request(format!(
                "a picture of {} was prepared for another model; this one takes {}",
                picture.extent, self.input
            )));
        }
        let levels: [[f32; 256]; 3] = std::array::from_fn(|channel| {
            let (mean, std) = (self.mean[channel], self.std[channel]);
            std::array::from_fn(|level| ((level as f64 * self.rescale - mean) / std) as f32)
        });
        let grid = self.input.in_patches(patch);
        for cell in 0..grid.area() {
            let (top, left) = (cell / grid.width * patch, cell % grid.width * patch);
            for (channel, levels) in levels.iter().enumerate() {
                for y in top..top + patch {
                    let line = &picture.rgb[(y * self.input.width + left) * 3..][..patch * 3];
                    let pixels = line.as_chunks::<3>().0.iter();
                    rows.extend(pixels.map(|pixel| levels[usize::from(pixel[channel])]));
                }
            }
        }
        Ok(())
    }
}

fn decode(bytes: &[u8]) -> Result<DynamicImage, String> {
    use image::ImageFormat::{Jpeg, Png, Tiff};

    // By content, since a file's ending often lies.
    let format = image::guess_format(bytes).ok().filter(|found| [Jpeg, Png, Tiff].contains(found));
    let format = format.ok_or("this is not a JPEG, PNG or TIFF image")?;
    // The JPEG decoder would fill the missing part with grey. A thumbnail has an end marker of its
    // own, so the one that counts is after the last scan.
    let last = |marker: [u8; 2]| bytes.windows(2).rposition(|pair| pair == marker);
    if format == Jpeg && last([0xFF, 0xD9]) <= last([0xFF, 0xDA]) {
        return Err("the JPEG image is cut off".into());
    }
    let mut reader = ImageReader::with_format(std::io::Cursor::new(bytes), format);
    let mut limits = Limits::default();
    limits.max_alloc = Some(MOST_DECODED_BYTES);
    reader.limits(limits);
    let image = reader.decode().map_err(|cause| format!("the image cannot be decoded: {cause}"))?;
    let floats = image.as_flat_samples_f32();
    if floats.is_some_and(|floats| floats.samples.iter().any(|value| !(0.0..=1.0).contains(value)))
    {
        return Err("a floating-point image must have values from 0 to 1".into());
    }
    Ok(image)
}
