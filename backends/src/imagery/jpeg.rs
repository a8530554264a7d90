//! Pictures as JPEG, which is how they leave their source under that ingress.

use image::ExtendedColorType;
use image::codecs::jpeg::JpegEncoder;

use super::decode::decode;
use super::picture::Picture;
use super::preprocessing::Preprocessing;
use super::rendering::{Rendered, Rendering};
use crate::error::{InferenceError, Result, refuse};

/// On libjpeg's scale. The tables of size and loss are measured at this one.
const QUALITY: u8 = 90;

impl Picture {
    /// A JPEG file of it.
    pub fn to_jpeg(&self) -> Result<Vec<u8>> {
        let (mut file, extent) = (Vec::new(), self.extent);
        JpegEncoder::new_with_quality(&mut file, QUALITY)
            .encode(&self.rgb, extent.width as u32, extent.height as u32, ExtendedColorType::Rgb8)
            .map_err(|cause| InferenceError::Request(format!("no JPEG can be made: {cause}")))?;
        Ok(file)
    }
}

impl Preprocessing {
    /// Reads what [`Picture::to_jpeg`] made. That is already rendered, resized and cropped.
    pub fn decode_prepared(&self, file: &[u8]) -> Result<Picture> {
        let Rendered { extent, rgb, .. } =
            decode(file, &Rendering::default()).map_err(InferenceError::Request)?;
        if extent != self.input {
            return refuse(format!(
                "a JPEG of {extent} came for a model that takes {}",
                self.input
            ));
        }
        Ok(Picture { extent, rgb, raw_pixels: extent.area() as u64, notice: None })
    }
}
