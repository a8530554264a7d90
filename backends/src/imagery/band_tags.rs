//! What GDAL notes of each band, in a GeoTIFF's metadata or in a `.aux.xml` file beside it.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::rendering::Conversion;

/// What a band shows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Colour {
    Red,
    Green,
    Blue,
    Alpha,
    #[default]
    Other,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Band {
    pub(super) colour: Colour,
    pub(super) conversion: Conversion,
    /// The stored value that stands for no data.
    pub(super) no_data: Option<f64>,
}

impl Band {
    /// Whether both say the same, but for the digits that programs print. NaN is never data anyway.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let facts = |band: &Self| {
            let Conversion { scale, offset } = band.conversion;
            let no_data = band.no_data.filter(|it| !it.is_nan()).map(|it| it as f32);
            (band.colour, scale as f32, offset as f32, no_data)
        };
        facts(self) == facts(other)
    }
}

#[derive(Clone, Debug)]
pub(super) struct BandTags {
    pub(super) bands: Vec<Band>,
    /// A value for each band, or none. A pixel has no data only if all its bands have these.
    pub(super) no_data_pixel: Vec<f64>,
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    Some(element.try_get_attribute(name).ok()??.value.into_owned())
}

fn number(text: &str, what: &str) -> Result<f64, String> {
    text.trim().parse().map_err(|_| format!("its {what} is `{text}`, which is no number"))
}

impl BandTags {
    /// Takes over what `xml` says. A GeoTIFF has an `Item` with a `role` for each fact, and counts
    /// bands from 0. A `.aux.xml` file has an element for each band, and counts from 1.
    pub(super) fn read(&mut self, xml: &str) -> Result<(), String> {
        let mut reader = Reader::from_str(xml.trim_end_matches('\0'));
        let damaged = |cause| format!("GDAL's metadata is damaged: {cause}");
        let index = |text: Option<String>| text?.parse::<usize>().ok();
        let mut current_band = None;
        loop {
            let element = match reader.read_event().map_err(damaged)? {
                Event::Start(element) => element,
                Event::Eof => return Ok(()),
                _ => continue,
            };
            let name = element.name();
            let (band, fact) = match name.as_ref() {
                "PAMRasterBand" => {
                    current_band =
                        index(attribute(&element, "band")).and_then(|it| it.checked_sub(1));
                    continue;
                }
                "Scale" | "Offset" | "ColorInterp" | "NoDataValue" => {
                    (current_band, Some(name.as_ref().to_owned()))
                }
                "Item" => match index(attribute(&element, "sample")) {
                    None => (None, attribute(&element, "name")),
                    band => (band, attribute(&element, "role")),
                },
                _ => continue,
            };
            let text = reader.read_text(name).map_err(damaged)?;
            self.set(band, &fact.unwrap_or_default().to_lowercase(), &text)?;
        }
    }

    fn set(&mut self, band: Option<usize>, fact: &str, text: &str) -> Result<(), String> {
        let count = self.bands.len();
        let finite = || match number(text, fact)? {
            number if number.is_finite() => Ok(number),
            number => Err(format!("its {fact} is {number}")),
        };
        match (band.and_then(|band| self.bands.get_mut(band)), fact) {
            (Some(band), "scale") => band.conversion.scale = finite()?,
            (Some(band), "offset") => band.conversion.offset = finite()?,
            (Some(band), "nodatavalue") => band.no_data = Some(number(text, "no-data value")?),
            (Some(band), "colorinterp") => {
                band.colour = match text.trim().to_lowercase().as_str() {
                    "red" => Colour::Red,
                    "green" => Colour::Green,
                    "blue" => Colour::Blue,
                    "alpha" => Colour::Alpha,
                    _ => Colour::Other,
                }
            }
            // GDAL ignores a list that is left over from an image with other bands.
            (None, "nodata_values") if text.split_whitespace().count() == count => {
                let values = text.split_whitespace().map(|word| number(word, "no-data value"));
                self.no_data_pixel = values.collect::<Result<_, _>>()?;
            }
            _ => {}
        }
        Ok(())
    }

    /// The bands that the file calls red, green and blue, or else its only one or its only three.
    pub(super) fn own_colours(&self) -> Option<[usize; 3]> {
        let find = |colour| self.bands.iter().position(|band| band.colour == colour);
        if let [Some(red), Some(green), Some(blue)] =
            [Colour::Red, Colour::Green, Colour::Blue].map(find)
        {
            return Some([red, green, blue]);
        }
        let opaque = (0..self.bands.len()).filter(|&it| self.bands[it].colour != Colour::Alpha);
        match *opaque.collect::<Vec<_>>() {
            [grey] => Some([grey; 3]),
            [first, second, third] => Some([first, second, third]),
            _ => None,
        }
    }

    /// The band that GDAL takes as a mask: the last of two or of four.
    pub(super) fn alpha(&self) -> Option<usize> {
        let last = [2, 4].contains(&self.bands.len()).then(|| self.bands.len() - 1);
        last.filter(|&last| self.bands[last].colour == Colour::Alpha)
    }
}
