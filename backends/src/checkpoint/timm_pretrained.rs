//! timm's `pretrained_cfg`: how a model was trained to get its images, and what its classes are called.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::architecture::PerChannel;
use crate::imagery::{Extent, Filter, IMAGENET_MEAN, IMAGENET_STD, Preprocessing, Resize};

#[derive(Deserialize)]
pub(super) struct Pretrained {
    pub(super) input_size: Option<[u16; 3]>,
    pub(super) label_names: Option<Labels>,
    interpolation: Option<String>,
    crop_pct: Option<f64>,
    crop_mode: Option<String>,
    mean: Option<PerChannel>,
    std: Option<PerChannel>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a list of names, or a map from index to name")]
pub(super) enum Labels {
    Listed(Vec<String>),
    Numbered(BTreeMap<String, String>),
}

impl Labels {
    pub(super) fn by_index(self) -> Result<BTreeMap<usize, String>, String> {
        match self {
            Self::Listed(names) => Ok(names.into_iter().enumerate().collect()),
            Self::Numbered(names) => names
                .into_iter()
                .map(|(key, name)| match key.parse() {
                    Ok(index) => Ok((index, name)),
                    Err(_) => Err(format!("the labels have the key `{key}`, which is no index")),
                })
                .collect(),
        }
    }
}

impl Pretrained {
    pub(super) fn preprocessing(&self, input: Extent) -> Result<Preprocessing, String> {
        let share = self.crop_pct.unwrap_or(0.875);
        if !(0.1..=2.0).contains(&share) {
            return Err(format!("`crop_pct` is {share}; it should be near 1"));
        }
        let [height, width] =
            [input.height, input.width].map(|side| (side as f64 / share) as usize);
        let resize = match self.crop_mode.as_deref().unwrap_or("center") {
            "center" if height == width => Resize::Shortest(height),
            "squash" => Resize::Exact(Extent { height, width }),
            other => {
                return Err(format!(
                    "`crop_mode` is `{other}` for an input of {input}; squash is \
                     supported, and center for a square input"
                ));
            }
        };
        let filter = match self.interpolation.as_deref().unwrap_or("bicubic") {
            "bilinear" => Filter::Bilinear,
            "bicubic" => Filter::Bicubic,
            "lanczos" => Filter::Lanczos,
            other => {
                return Err(format!(
                    "`interpolation` is `{other}`; bilinear, bicubic and lanczos \
                     are supported"
                ));
            }
        };
        let mean = self.mean.map_or(IMAGENET_MEAN, PerChannel::each);
        let std = self.std.map_or(IMAGENET_STD, PerChannel::each);
        let rescale = 1.0 / 255.0;
        Preprocessing {
            resize,
            filter,
            input,
            crop: true,
            round_crop: true,
            rescale,
            mean,
            std,
            rendering: Default::default(),
        }
        .checked()
    }
}
