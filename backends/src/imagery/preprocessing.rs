//! Resizing, cropping and normalising images as a checkpoint asks.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use rand::Rng;
use serde_json::{Value, json};

use super::decode::decode;
use super::extent::Extent;
use super::picture::Picture;
use super::rendering::{MAX_DECODED_BYTES, Rendered, Rendering};
use super::resample::{self, Filter};
use super::tiff_bands::check_files_beside;
use super::tiff_directories::is_tiff;
use crate::error::{InFile, InferenceError, Result, refuse};

/// The mean of each of ImageNet's channels.
pub(crate) const IMAGENET_MEAN: [f64; 3] = [0.485, 0.456, 0.406];
/// The standard deviation of each of ImageNet's channels.
pub(crate) const IMAGENET_STD: [f64; 3] = [0.229, 0.224, 0.225];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Resize {
    Never,
    Exact(Extent),
    /// Keeps the proportions, and brings the shorter side to this length.
    Shortest(usize),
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
    /// Whether half of an odd margin is rounded to even, as timm does, or down, as transformers
    /// does.
    pub(crate) round_crop: bool,
    pub(crate) rescale: f64,
    pub(crate) mean: [f64; 3],
    pub(crate) std: [f64; 3],
    pub(crate) rendering: Rendering,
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

    /// The `preprocessor_config.json` under which transformers does the same.
    pub(crate) fn as_processor_config(&self) -> Value {
        let sides = |extent: Extent| json!({ "height": extent.height, "width": extent.width });
        json!({
            "image_processor_type": if self.crop { "BitImageProcessor" } else { "ViTImageProcessor" },
            "do_resize": self.resize != Resize::Never,
            "size": match self.resize {
                Resize::Shortest(side) => json!({ "shortest_edge": side }),
                Resize::Exact(extent) => sides(extent),
                Resize::Never => sides(self.input),
            },
            "resample": match self.filter {
                Filter::Lanczos => 1,
                Filter::Bilinear => 2,
                Filter::Bicubic => 3,
            },
            "do_center_crop": self.crop,
            "crop_size": sides(self.input),
            "rescale_factor": self.rescale,
            "image_mean": self.mean,
            "image_std": self.std,
        })
    }

    /// Adds these settings to a checkpoint's fingerprint. Stored files hold fingerprints, so the
    /// numbers and their order must not change.
    pub(crate) fn digest(&self, checksum: &mut crc32fast::Hasher) {
        let Self { input, filter, .. } = *self;
        let resized = match self.resize {
            Resize::Never => [0, 0],
            Resize::Shortest(side) => [side, 0],
            Resize::Exact(extent) => [extent.height, extent.width],
        };
        let counts = resized.into_iter().chain([input.height, input.width, filter as usize]);
        let numbers = counts.map(|count| count as f64).chain(self.mean).chain(self.std);
        let Rendering { bands, scale, black } = self.rendering;
        let chosen = bands.into_iter().flatten().map(f64::from).chain(scale);
        // The mark tells a black from a white of the same value.
        let black = black.into_iter().flat_map(|black| [f64::NEG_INFINITY, black]);
        for number in numbers.chain([self.rescale]).chain(chosen).chain(black) {
            checksum.update(&number.to_le_bytes());
        }
    }

    /// Reads a JPEG, PNG or TIFF file and brings it to the model's size.
    ///
    /// Grey is copied to all three channels, and deeper values are scaled to 8 bits. A TIFF's values
    /// are scaled and masked as its tags say.
    pub fn load(&self, path: &Path) -> Result<Picture> {
        let bytes = std::fs::read(path).in_file(path)?;
        if is_tiff(&bytes) {
            check_files_beside(path, &bytes).in_file(path)?;
        }
        let mut picture = self.prepare(&bytes).in_file(path)?;
        picture.notice = picture.notice.map(|notice| format!("{}: {notice}", path.display()));
        Ok(picture)
    }

    /// Does what [`load`](Self::load) does, for a file's contents.
    pub fn decode(&self, bytes: &[u8]) -> Result<Picture> {
        self.prepare(bytes).map_err(InferenceError::Request)
    }

    fn prepare(&self, bytes: &[u8]) -> Result<Picture, String> {
        let Rendered { extent: found, mut rgb, notice } = decode(bytes, &self.rendering)?;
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
        } else if resized.area() as u64 * 3 > MAX_DECODED_BYTES {
            return Err(format!("an image of {found} is too long and thin to resize"));
        }
        if resized != found {
            rgb = resample::resize_pixels(&rgb, found, resized, self.filter);
        }
        Ok(Picture {
            extent: self.input,
            rgb: self.centre(&rgb, resized),
            raw_pixels: found.area() as u64,
            notice,
        })
    }

    /// A picture of random pixels. A pass takes the same time whatever it is given.
    pub fn noise(&self, random: &mut impl Rng) -> Picture {
        let mut rgb = vec![0; self.input.area() * 3];
        random.fill_bytes(&mut rgb);
        Picture { extent: self.input, rgb, raw_pixels: self.input.area() as u64, notice: None }
    }

    /// The seconds that it takes to shrink one square image.
    pub(crate) fn time_resize(&self, side: usize) -> f64 {
        let raw = vec![1; side * side * 3];
        let start = Instant::now();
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
            return refuse(format!(
                "a picture of {} was prepared for another model; this one takes {}",
                picture.extent, self.input
            ));
        }
        // The normalised value of each 8-bit level, for each channel.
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
