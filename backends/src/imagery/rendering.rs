//! From a sensor's bands and values to 8-bit red, green and blue.

use super::extent::Extent;

/// The most memory that decoding an image may take. It is enough for a 16-bit
/// scene of 18,000 × 18,000 pixels.
pub(super) const MAX_DECODED_BYTES: u64 = 2 << 30;
/// Deep data is nearly black if 99 % of its levels are under this. Sentinel-2's reflectances, which
/// end at 10,000 of 65,535, reach 39.
const DARK_LEVEL: usize = 48;
/// The same where a scale was chosen, which may leave a dark scene dark on purpose.
const DARK_LEVEL_WHEN_SCALED: usize = 12;
/// Reflectances pass 1 in a few pixels of cloud or snow. If more do, they are on another scale.
const MAX_CLIPPED_SHARE: f64 = 0.05;

/// Which bands of an image a model sees, and which values are black and white.
///
/// Those are values after a GeoTIFF's own scale and offset. One that is more than the file could
/// hold after them is taken as a stored value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rendering {
    /// The bands that are red, green and blue, counted from 1. By default, those that the file calls so.
    pub bands: Option<[u16; 3]>,
    /// The value that is white. By default the most that the file's type holds, or 1 for floats and
    /// for a band with a scale or an offset.
    pub scale: Option<f64>,
    /// The value that is black. By default 0.
    pub black: Option<f64>,
}

/// From a band's stored values to what they measure, such as reflectance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Conversion {
    pub(super) scale: f64,
    pub(super) offset: f64,
}

impl Default for Conversion {
    fn default() -> Self {
        Self { scale: 1.0, offset: 0.0 }
    }
}

impl Conversion {
    fn of(self, stored: f64) -> f64 {
        stored * self.scale + self.offset
    }
}

/// An image as 8-bit RGB, at its own size.
pub(super) struct Rendered {
    pub(super) extent: Extent,
    pub(super) rgb: Vec<u8>,
    pub(super) notice: Option<String>,
}

impl Rendering {
    /// The bands to read, from 0, of an image that has `count`. `own` is the file's choice, if it makes one.
    pub(super) fn choose(
        &self,
        count: usize,
        own: Option<[usize; 3]>,
    ) -> Result<[usize; 3], String> {
        let has = iapetus_formats::counted(count, "band");
        let Some(bands) = self.bands else {
            return own.ok_or_else(|| {
                format!(
                    "the image has {has}; choose those for red, green and blue with --bands, such as \
                     4,3,2 for Sentinel-2 or Landsat 8 (in a scenario, measured.bands)"
                )
            });
        };
        match bands.into_iter().find(|&band| !(1..=count).contains(&band.into())) {
            Some(band) => Err(format!("band {band} is asked for, but the image has {has}")),
            None => Ok(bands.map(|band| usize::from(band) - 1)),
        }
    }
}

/// How one of red, green and blue is rendered.
#[derive(Clone, Copy)]
struct Channel {
    conversion: Conversion,
    black: f64,
    white: f64,
}

impl Channel {
    fn new(rendering: &Rendering, type_white: f64, conversion: Conversion) -> Self {
        let is_converted = conversion != Conversion::default();
        // Sentinel-2's reflectances end at 6.45, so its users' usual 3000 can only be a stored value.
        let has_limit = is_converted && type_white > 1.0;
        let most = type_white * conversion.scale.abs() + conversion.offset;
        let meant =
            |value: f64| if has_limit && value > most { conversion.of(value) } else { value };
        let usual_white = if is_converted { 1.0 } else { type_white };
        Self {
            conversion,
            black: rendering.black.map_or(0.0, meant),
            white: rendering.scale.map_or(usual_white, meant),
        }
    }
}

/// Turns values into levels, and keeps what is needed to tell whether the scale suited them.
pub(super) struct Levels {
    channels: [Channel; 3],
    type_white: f64,
    is_scaled: bool,
    largest: f64,
    clipped: u64,
    histogram: [u64; 256],
}

impl Levels {
    /// For a type of sample whose white is `type_white`.
    pub(super) fn new(
        rendering: &Rendering,
        type_white: f64,
        conversions: [Conversion; 3],
    ) -> Result<Self, String> {
        let channels =
            conversions.map(|conversion| Channel::new(rendering, type_white, conversion));
        if let Some(channel) = channels.iter().find(|channel| channel.black >= channel.white) {
            let [black, white] = [channel.black, channel.white].map(|value| value as f32);
            return Err(format!(
                "{black} would be black and {white} white; --black must be below --scale (in a \
                 scenario, measured.black and measured.scale)"
            ));
        }
        Ok(Self {
            channels,
            type_white,
            is_scaled: rendering.scale.is_some(),
            largest: f64::NEG_INFINITY,
            clipped: 0,
            histogram: [0; 256],
        })
    }

    /// NaN stands for a pixel without data, which is black and is not counted.
    pub(super) fn of(&mut self, channel: usize, stored: f64) -> u8 {
        let Channel { conversion, black, white } = self.channels[channel];
        let value = conversion.of(stored);
        if !value.is_finite() {
            return 0;
        }
        let level = ((value - black) * 255.0 / (white - black) + 0.5) as u8;
        self.largest = self.largest.max(value);
        // A scale and an offset may round white itself upwards.
        self.clipped += u64::from(value - white > 1e-9 * (white - black));
        self.histogram[usize::from(level)] += 1;
        level
    }

    pub(super) fn finish(self, extent: Extent, rgb: Vec<u8>) -> Result<Rendered, String> {
        let Self { is_scaled, histogram, .. } = self;
        let white = self.channels[0].white as f32;
        let largest = self.largest as f32;
        let total = histogram.iter().sum::<u64>() as f64;
        let dark = if is_scaled { DARK_LEVEL_WHEN_SCALED } else { DARK_LEVEL };
        let is_dark = histogram[..dark].iter().sum::<u64>() as f64 > 0.99 * total;
        let clipped = self.clipped as f64 / total;
        let advice = |looks: &str| {
            format!(
                "the image {looks}: its values reach {largest}, and {white} counts as white; give \
                 the value that is white with --scale (in a scenario, measured.scale)"
            )
        };
        let notice = if total == 0.0 {
            Some("the image comes out black: all of it is masked, or marked as no data".into())
        } else if clipped > MAX_CLIPPED_SHARE && !is_scaled {
            return Err(advice("would come out white"));
        } else if clipped > 0.5 {
            Some(advice("comes out nearly white"))
        } else {
            let is_deep = is_scaled || self.type_white != 255.0;
            (is_dark && is_deep).then(|| advice("comes out nearly black"))
        };
        Ok(Rendered { extent, rgb, notice })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rendered(scale: Option<f64>, type_white: f64, values: &[f64]) -> Result<Rendered, String> {
        let mut levels = Levels::new(
            &Rendering { scale, ..Rendering::default() },
            type_white,
            Default::default(),
        )?;
        let rgb = values.iter().map(|&value| levels.of(0, value)).collect();
        levels.finish(Extent::square(1), rgb)
    }

    #[test]
    fn data_that_the_scale_does_not_suit_is_never_read_silently() {
        let sensor = [0.0, 1000.0, 4000.0];
        assert!(rendered(None, 65535.0, &sensor).unwrap().notice.unwrap().contains("--scale"));
        assert!(rendered(None, 1.0, &sensor).err().unwrap().contains("reach 4000"));
        assert!(rendered(Some(1.0), 65535.0, &sensor).unwrap().notice.unwrap().contains("white"));
        let stretched = rendered(Some(4000.0), 65535.0, &sensor).unwrap();
        assert_eq!((stretched.rgb, stretched.notice), (vec![0, 64, 255], None));
        assert_eq!(rendered(None, 255.0, &[0.0, 3.0]).unwrap().notice, None);
    }

    #[test]
    fn a_few_reflectances_may_leave_their_range() {
        let values = [[-0.1, 1.2, f64::NAN].as_slice(), &[0.5; 40]].concat();
        assert_eq!(rendered(None, 1.0, &values).unwrap().rgb[..4], [0, 255, 0, 128]);
    }
}
