//! A TIFF's values as GDAL gives them: scaled, masked and in their colours. Of a cloud-optimised file
//! it reads the first image, which is the full one.

use std::path::Path;

use super::band_tags::{Band, BandTags, Colour};
use super::rendering::{Conversion, Levels, Rendered, Rendering};
use super::tiff_directories::{BLACK_IS_ZERO, CMYK, PALETTE, PlainTiff, RGB, WHITE_IS_ZERO, YCBCR};
use super::tiff_samples::Samples;
use crate::files;

const DAMAGED: &str = "the TIFF image is cut off or damaged";

/// What the file says of each band, in TIFF's own tags and then in GDAL's.
fn band_tags(tiff: &PlainTiff<'_>, samples: &Samples<'_>) -> Result<BandTags, String> {
    let mut bands = vec![Band { no_data: samples.no_data, ..Band::default() }; samples.bands];
    let extras = bands.iter_mut().rev().zip(samples.extra_is_alpha.iter().rev());
    extras.filter(|(_, is_alpha)| **is_alpha).for_each(|(band, _)| band.colour = Colour::Alpha);
    if [RGB, YCBCR].contains(&tiff.model) {
        let colours = [Colour::Red, Colour::Green, Colour::Blue];
        bands.iter_mut().zip(colours).for_each(|(band, colour)| band.colour = colour);
    }
    let mut tags = BandTags { bands, no_data_pixel: Vec::new() };
    tags.read(&tiff.metadata)?;
    Ok(tags)
}

/// Which pixels have no data in any band, or `None` if each band's no-data value says.
///
/// As in GDAL, the first of these counts: a mask, a no-data pixel, a no-data value, and alpha.
fn hidden_pixels(
    tiff: &PlainTiff<'_>,
    tags: &BandTags,
    samples: &mut Samples<'_>,
    alpha: Option<usize>,
) -> Result<Option<Vec<bool>>, String> {
    let (area, is_equal) = (samples.extent.area(), samples.equality());
    let pixels_of = |samples: &mut Samples<'_>, bands: &[usize], values: &[f64]| {
        let mut hidden = vec![true; area];
        samples.read(bands, |pixel, band, value| hidden[pixel] &= is_equal(value, values[band]))?;
        Ok(Some(hidden))
    };
    if let Some(index) = tiff.mask {
        let mut mask = Samples::open(&tiff.bytes, index)?;
        if mask.extent != samples.extent {
            return Err(format!("it is {}, but its mask is {}", samples.extent, mask.extent));
        }
        // A tile that is left out of a mask hides its pixels.
        mask.no_data = None;
        pixels_of(&mut mask, &[0], &[0.0])
    } else if !tags.no_data_pixel.is_empty() {
        pixels_of(samples, &Vec::from_iter(0..tags.bands.len()), &tags.no_data_pixel)
    } else if let Some(alpha) = alpha.filter(|_| samples.no_data.is_none()) {
        pixels_of(samples, &[alpha], &[0.0])
    } else {
        Ok(None)
    }
}

/// The red, green and blue of an image whose bands are a palette's indices, inks, or luma and chroma.
/// Each comes with the value that GDAL compares with the no-data value.
fn read_colours(
    samples: &mut Samples<'_>,
    model: u16,
    mut visit: impl FnMut(usize, [u8; 3], [u8; 3]),
) -> Result<(), String> {
    let (count, white) = match model {
        PALETTE => (1, 255.0),
        YCBCR => (3, samples.white),
        _ => (4, samples.white),
    };
    if samples.bands < count || (model == PALETTE && samples.bits > 8) {
        return Err("its bands do not fit its colour model".into());
    }
    let mut stored = vec![0; samples.extent.area() * count];
    samples.read(&[0, 1, 2, 3][..count], |pixel, band, value| {
        stored[pixel * count + band] = (value * 255.0 / white + 0.5) as u8;
    })?;
    let entries = samples.palette.len() / 3;
    if model == PALETTE && stored.iter().any(|&index| usize::from(index) >= entries) {
        return Err("its palette is missing or too short".into());
    }
    let colour = |pixel: &[u8]| match *pixel {
        [index] => {
            [0, 1, 2].map(|it| (samples.palette[it * entries + usize::from(index)] >> 8) as u8)
        }
        // JPEG's conversion, which is TIFF's default too.
        [luma, blue, red] => {
            let [blue, red] = [blue, red].map(|chroma| f32::from(chroma) - 128.0);
            let offsets = [1.402 * red, -0.344_136 * blue - 0.714_136 * red, 1.772 * blue];
            offsets.map(|offset| (f32::from(luma) + offset + 0.5) as u8)
        }
        _ => [0, 1, 2].map(|it| (u16::from(!pixel[it]) * u16::from(!pixel[3]) / 255) as u8),
    };
    for (number, pixel) in stored.chunks_exact(count).enumerate() {
        let colour = colour(pixel);
        visit(number, colour, if model == PALETTE { [pixel[0]; 3] } else { colour });
    }
    Ok(())
}

pub(super) fn decode(bytes: &[u8], rendering: &Rendering) -> Result<Rendered, String> {
    let tiff = PlainTiff::new(bytes).ok_or(DAMAGED)?;
    let mut samples = Samples::open(&tiff.bytes, 0)?;
    let tags = band_tags(&tiff, &samples)?;
    let (bands, mut levels, alpha) = match tiff.model {
        WHITE_IS_ZERO | BLACK_IS_ZERO | RGB => {
            let bands = rendering.choose(samples.bands, tags.own_colours())?;
            let conversions = bands.map(|band| tags.bands[band].conversion);
            // A fourth band is often called alpha by mistake. One that is asked for holds data.
            let alpha = tags.alpha().filter(|alpha| !bands.contains(alpha));
            (bands, Levels::new(rendering, samples.white, conversions)?, alpha)
        }
        PALETTE | CMYK | YCBCR => {
            let levels = Levels::new(rendering, 255.0, [Conversion::default(); 3])?;
            (rendering.choose(3, Some([0, 1, 2]))?, levels, tags.alpha())
        }
        other => {
            return Err(format!("TIFF's colour model {other} is not read; save the image as RGB"));
        }
    };

    let alpha = alpha.filter(|_| [8, 16].contains(&samples.bits));
    let hidden = hidden_pixels(&tiff, &tags, &mut samples, alpha)?;
    let (no_data, is_equal, white) = (samples.no_data, samples.equality(), samples.white);
    let mut rgb = vec![0; 3 * samples.extent.area()];
    let mut render = |pixel: usize, channel: usize, value: f64, stored: f64| {
        let is_hidden = match &hidden {
            Some(hidden) => hidden[pixel],
            None => no_data.is_some_and(|no_data| is_equal(stored, no_data)),
        };
        if !is_hidden {
            rgb[3 * pixel + channel] = levels.of(channel, value);
        }
    };
    match tiff.model {
        WHITE_IS_ZERO => {
            samples.read(&bands, |pixel, channel, it| render(pixel, channel, white - it, it))
        }
        BLACK_IS_ZERO | RGB => {
            samples.read(&bands, |pixel, channel, it| render(pixel, channel, it, it))
        }
        model => read_colours(&mut samples, model, |pixel, colour, stored| {
            for (channel, band) in bands.into_iter().enumerate() {
                render(pixel, channel, colour[band].into(), stored[band].into());
            }
        }),
    }?;
    levels.finish(samples.extent, rgb)
}

/// Refuses a TIFF whose values depend on a file beside it. An image goes to another host as its one
/// file, and must give the same answer there.
pub(super) fn check_files_beside(path: &Path, bytes: &[u8]) -> Result<(), String> {
    let refuse = |what: &str, file: &Path| {
        Err(format!(
            "its {what} in {}, which is not read; make one file of them with `gdal_translate \
             --config GDAL_TIFF_INTERNAL_MASK YES IN OUT.tif`",
            file.display()
        ))
    };
    let [mask, notes] = ["msk", "aux.xml"].map(|ending| path.with_added_extension(ending));
    if mask.exists() {
        return refuse("mask is", &mask);
    } else if !notes.exists() {
        return Ok(());
    }
    let tiff = PlainTiff::new(bytes).ok_or(DAMAGED)?;
    let own = band_tags(&tiff, &Samples::open(&tiff.bytes, 0)?)?;
    let mut noted = own.clone();
    let xml = files::read(&notes, files::MAX_JSON_MIB).map_err(|error| error.to_string())?;
    noted.read(&xml).map_err(|problem| format!("{}: {problem}", notes.display()))?;
    // Most such files hold only statistics, or repeat what the image says.
    let mut pairs = own.bands.iter().zip(&noted.bands);
    if !pairs.all(|(own, noted)| own.is_like(noted)) {
        return refuse("scale, offset, no-data value or colours are", &notes);
    }
    Ok(())
}
