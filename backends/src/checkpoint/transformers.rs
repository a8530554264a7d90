//! The `config.json` and `preprocessor_config.json` that transformers saves.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use super::architecture::{Architecture, Description, PerChannel, Sides};
use crate::engine::Pooling;
use crate::error::{InFile, InferenceError, Result};
use crate::files;
use crate::imagery::{Extent, Filter, IMAGENET_MEAN, IMAGENET_STD, Preprocessing, Resize};

/// The normalisation that BiT's and CLIP's processors default to.
const CLIP_MEAN: [f64; 3] = [0.48145466, 0.4578275, 0.40821073];
const CLIP_STD: [f64; 3] = [0.26862954, 0.26130258, 0.27577711];

/// A key that is left out has the default that transformers gives it.
#[derive(Deserialize)]
struct Config {
    model_type: String,
    architectures: Option<Vec<String>>,
    hidden_size: Option<u16>,
    num_hidden_layers: Option<u16>,
    num_attention_heads: Option<u16>,
    intermediate_size: Option<u16>,
    mlp_ratio: Option<f64>,
    hidden_act: Option<String>,
    layer_norm_eps: Option<f64>,
    image_size: Option<Sides>,
    patch_size: Option<Sides>,
    qkv_bias: Option<bool>,
    use_swiglu_ffn: Option<bool>,
    num_register_tokens: Option<u16>,
    id2label: Option<BTreeMap<usize, String>>,
}

#[derive(Default, Deserialize)]
struct Processor {
    image_processor_type: Option<String>,
    /// The older name of that key. Some releases of transformers 4 wrote both.
    feature_extractor_type: Option<String>,
    do_resize: Option<bool>,
    size: Option<Size>,
    resample: Option<u8>,
    do_center_crop: Option<bool>,
    crop_size: Option<Size>,
    do_rescale: Option<bool>,
    rescale_factor: Option<f64>,
    do_normalize: Option<bool>,
    image_mean: Option<PerChannel>,
    image_std: Option<PerChannel>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "expected a number, `height` and `width`, or `shortest_edge`")]
enum Size {
    Bare(Sides),
    Exact { height: u16, width: u16 },
    Shortest { shortest_edge: u16 },
}

impl Size {
    fn extent(self) -> Extent {
        match self {
            Self::Bare(sides) => sides.extent(),
            Self::Exact { height, width } => Sides::Two([height, width]).extent(),
            Self::Shortest { shortest_edge } => Extent::square(shortest_edge.into()),
        }
    }
}

pub(super) fn check_model_type(name: &str) -> Result<(), String> {
    if ["vit", "dinov2", "dinov2_with_registers"].contains(&name) {
        return Ok(());
    }
    Err(format!("`model_type` is `{name}`; vit, dinov2 and dinov2_with_registers are supported"))
}

pub(super) fn describe(folder: &Path, path: &Path) -> Result<Description> {
    let config: Config = files::read_json(path)?;
    let refuse = |problem: String| Err(InferenceError::file(path, problem));
    let is_dino = config.model_type != "vit";
    let registers = (config.model_type == "dinov2_with_registers")
        .then_some(config.num_register_tokens.unwrap_or(4));
    let gated = is_dino && config.use_swiglu_ffn == Some(true);
    if let Some(name) = config.hidden_act.filter(|_| !gated)
        && !["gelu", "gelu_python"].contains(&name.as_str())
    {
        return refuse(format!("`hidden_act` is `{name}`; only the exact `gelu` is supported"));
    }
    let patch = config.patch_size.unwrap_or(Sides::One(if is_dino { 14 } else { 16 })).extent();
    if patch.height != patch.width || patch.width == 0 {
        return refuse(format!("`patch_size` is {patch}; patches must be square and not empty"));
    }

    let width = usize::from(config.hidden_size.unwrap_or(768));
    let by_ratio = (width as f64 * config.mlp_ratio.unwrap_or(4.0)).min(1e9) as usize;
    let image = config.image_size.unwrap_or(Sides::One(224)).extent();
    let classifies =
        config.architectures.iter().flatten().any(|name| name.ends_with("ForImageClassification"));
    let labels = config.id2label.unwrap_or_default();
    let architecture = Architecture {
        layers: config.num_hidden_layers.unwrap_or(12).into(),
        width,
        heads: config.num_attention_heads.unwrap_or(12).into(),
        hidden: match (is_dino, gated) {
            (false, _) => config.intermediate_size.unwrap_or(3072).into(),
            (true, false) => by_ratio,
            (true, true) => (by_ratio * 2 / 3).next_multiple_of(8),
        },
        gated,
        patch: patch.width,
        registers: registers.unwrap_or(0).into(),
        qkv_bias: config.qkv_bias.unwrap_or(true),
        layer_scale: is_dino,
        epsilon: config.layer_norm_eps.unwrap_or(if is_dino { 1e-6 } else { 1e-12 }),
        pooling: if is_dino { Pooling::Both } else { Pooling::ClassToken },
        classes: (classifies && !labels.is_empty()).then_some(labels.len()),
        stored_grid: image.in_patches(patch.width),
        stored_prefix: 1,
        antialias_positions: registers.is_some(),
    };

    let path = folder.join("preprocessor_config.json");
    let (processor, notice) = if path.exists() {
        (files::read_json(&path)?, None)
    } else {
        let notice = format!(
            "{} is missing, so images are prepared as the published {} checkpoints prepare them",
            path.display(),
            if is_dino { "DINOv2" } else { "ViT" }
        );
        (Processor::published(is_dino, image), Some(notice))
    };
    let preprocessing = processor.preprocessing(is_dino, image).in_file(&path)?;
    Ok(Description { name: config.model_type, architecture, preprocessing, labels, notice })
}

impl Processor {
    fn published(is_dino: bool, image: Extent) -> Self {
        let (height, width) = (image.height as u16, image.width as u16);
        if !is_dino {
            return Self { size: Some(Size::Exact { height, width }), ..Self::default() };
        }
        let side = height.min(224);
        Self {
            size: Some(Size::Shortest { shortest_edge: side * 8 / 7 }),
            crop_size: Some(Size::Exact { height: side, width: side }),
            image_mean: Some(PerChannel::Each(IMAGENET_MEAN)),
            image_std: Some(PerChannel::Each(IMAGENET_STD)),
            ..Self::default()
        }
    }

    fn preprocessing(self, is_dino: bool, image: Extent) -> Result<Preprocessing, String> {
        // The two families of processor differ in their defaults, and in what a bare size means.
        let crops = match self.image_processor_type.or(self.feature_extractor_type).as_deref() {
            None => is_dino,
            Some(name) if name.starts_with("ViT") => false,
            Some(name) if name.starts_with("Bit") || name.starts_with("CLIP") => true,
            Some(name) => {
                return Err(format!(
                    "`image_processor_type` is `{name}`; ViT's, BiT's and CLIP's are supported"
                ));
            }
        };
        let default_size = Size::Bare(Sides::One(224));
        let resize = match self.size.unwrap_or(default_size) {
            _ if self.do_resize == Some(false) => Resize::Never,
            Size::Shortest { shortest_edge } => Resize::Shortest(shortest_edge.into()),
            Size::Bare(Sides::One(side)) if crops => Resize::Shortest(side.into()),
            size => Resize::Exact(size.extent()),
        };
        let crop = self.do_center_crop.unwrap_or(crops);
        let input = match (crop, resize) {
            (true, _) => self.crop_size.unwrap_or(default_size).extent(),
            (false, Resize::Exact(extent)) => extent,
            (false, Resize::Shortest(side)) => Extent::square(side),
            (false, Resize::Never) => image,
        };
        // These are Pillow's numbers for its filters.
        let filter = match self.resample.unwrap_or(if crops { 3 } else { 2 }) {
            1 => Filter::Lanczos,
            2 => Filter::Bilinear,
            3 => Filter::Bicubic,
            other => {
                return Err(format!(
                    "`resample` is {other}; 1 (Lanczos), 2 (bilinear) and 3 (bicubic) are supported"
                ));
            }
        };
        let (mean, std) = if crops { (CLIP_MEAN, CLIP_STD) } else { ([0.5; 3], [0.5; 3]) };
        let (mean, std) = match self.do_normalize {
            Some(false) => ([0.0; 3], [1.0; 3]),
            _ => (
                self.image_mean.map_or(mean, PerChannel::each),
                self.image_std.map_or(std, PerChannel::each),
            ),
        };
        let rescale = match self.do_rescale {
            Some(false) => 1.0,
            _ => self.rescale_factor.unwrap_or(1.0 / 255.0),
        };
        Preprocessing {
            resize,
            filter,
            input,
            crop,
            round_crop: false,
            rescale,
            mean,
            std,
            rendering: Default::default(),
        }
        .checked()
    }
}
