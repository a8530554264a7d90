//! The `config.json` that timm saves. It names an architecture instead of spelling it out, so the
//! rest comes from timm's standard sizes and from the tensors themselves.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::tensors::TensorStore;
use super::{Architecture, Description, Sides};
use crate::engine::Pooling;
use crate::error::{InFile, InferenceError, Result};
use crate::imagery::{Extent, Filter, IMAGENET, Preprocessing, Resize};
use crate::text;

#[derive(Deserialize)]
struct Config {
    architecture: String,
    num_classes: Option<usize>,
    global_pool: Option<String>,
    label_names: Option<Labels>,
    #[serde(default)]
    model_args: Arguments,
    #[serde(default)]
    pretrained_cfg: Pretrained,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a list of names, or a map from index to name")]
enum Labels {
    Listed(Vec<String>),
    Numbered(BTreeMap<String, String>),
}

#[derive(Default, Deserialize)]
struct Arguments {
    embed_dim: Option<u16>,
    depth: Option<u16>,
    num_heads: Option<u16>,
    img_size: Option<Sides>,
    global_pool: Option<String>,
    act_layer: Option<Value>,
    norm_layer: Option<Value>,
    block_fn: Option<Value>,
    pool_include_prefix: Option<bool>,
}

#[derive(Default, Deserialize)]
struct Pretrained {
    input_size: Option<[u16; 3]>,
    interpolation: Option<String>,
    crop_pct: Option<f64>,
    crop_mode: Option<String>,
    mean: Option<[f64; 3]>,
    std: Option<[f64; 3]>,
}

/// Families whose tensors are named like a plain ViT's, but mean something else.
const LOOKALIKES: &[&str] = &["clip", "siglip", "rpn", "xp", "gap", "relpos", "rope", "tipsv2"];

/// Width, layers and heads. The head count is the one thing that the tensors do not show.
fn standard_size(name: &str) -> Option<[u16; 3]> {
    Some(match name.split('_').nth(1)? {
        "tiny" => [192, 12, 3],
        "small" => [384, 12, 6],
        "medium" => [512, 12, 8],
        "base" => [768, 12, 12],
        "large" => [1024, 24, 16],
        "huge" => [1280, 32, 16],
        "giant" if name.contains("dinov2") => [1536, 40, 24],
        "giant" => [1408, 40, 16],
        "gigantic" => [1664, 48, 16],
        _ => return None,
    })
}

pub(super) fn describe(path: &Path, store: &TensorStore) -> Result<Description> {
    let config: Config = text::read_json(path)?;
    let [width, layers, heads] = config.size().in_file(path)?;
    let dimension = |name: &str, axis: usize| {
        let found = store.shape(name).and_then(|shape| shape.get(axis).copied());
        found.filter(|&length| length > 0).ok_or_else(|| store.blame(name, "is missing or empty"))
    };
    let has = |ending: &str| store.names().any(|name| name.ends_with(ending));
    let patch = dimension("patch_embed.proj.weight", 2)?;
    let hidden = dimension("blocks.0.mlp.fc2.weight", 1)?;
    let gated = dimension("blocks.0.mlp.fc1.weight", 0)? == 2 * hidden;
    let registers = dimension("reg_token", 1).unwrap_or(0);
    config.check_layers(gated).in_file(path)?;

    let published = config.pretrained_cfg.input_size.map(|[_, h, w]| Sides::Two([h, w]));
    let input = config.model_args.img_size.or(published).unwrap_or(Sides::One(224)).extent();
    // Some models give no position to their class and register tokens.
    let rows = dimension("pos_embed", 1)?;
    let grids =
        [input.in_patches(patch), Extent::square(rows.saturating_sub(1 + registers).isqrt())];
    let (stored_grid, stored_prefix) = grids
        .into_iter()
        .chain([Extent::square(rows.isqrt())])
        .flat_map(|grid| [(grid, 1 + registers), (grid, 0)])
        .find(|(grid, prefix)| grid.area() + prefix == rows)
        .ok_or_else(|| store.blame("pos_embed", format!("has {rows} rows, which fit no grid")))?;

    let pool = config.model_args.global_pool.as_deref().or(config.global_pool.as_deref());
    let pooling = match pool {
        None if has("fc_norm.weight") => Pooling::MeanPatch,
        None | Some("token") => Pooling::ClassToken,
        Some("avg") => Pooling::MeanPatch,
        Some(other) => {
            let problem = format!("`global_pool` is `{other}`; token and avg are supported");
            return Err(InferenceError::file(path, problem));
        }
    };
    let architecture = Architecture {
        layers,
        width,
        heads,
        hidden,
        gated,
        patch,
        registers,
        qkv_bias: has("attn.qkv.bias"),
        layer_scale: has(".gamma"),
        epsilon: 1e-6,
        pooling,
        classes: config.num_classes,
        stored_grid,
        stored_prefix,
        antialias_positions: true,
    };
    let labels = match config.label_names {
        None => BTreeMap::new(),
        Some(Labels::Listed(names)) => names.into_iter().enumerate().collect(),
        Some(Labels::Numbered(names)) => names
            .into_iter()
            .map(|(key, name)| match key.parse() {
                Ok(index) => Ok((index, name)),
                Err(_) => Err(format!("`label_names` has the key `{key}`, which is no index")),
            })
            .collect::<Result<_, _>>()
            .in_file(path)?,
    };
    let preprocessing = config.pretrained_cfg.preprocessing(input).in_file(path)?;
    Ok(Description { name: config.architecture, architecture, preprocessing, labels, notice: None })
}

impl Config {
    fn size(&self) -> Result<[usize; 3], String> {
        let Self { architecture: name, model_args: given, .. } = self;
        let words: Vec<&str> = name.split(['_', '.']).collect();
        if !["vit", "deit", "deit3"].contains(&words[0])
            || words.iter().any(|word| LOOKALIKES.contains(word))
        {
            return Err(format!("`architecture` is `{name}`, which is no plain ViT or DINOv2"));
        }
        let standard = standard_size(name);
        let pick = |given: Option<u16>, index: usize, key: &str| {
            given.or(standard.map(|size| size[index])).map(usize::from).ok_or_else(|| {
                format!("`{name}` is not one of timm's standard sizes; give `model_args.{key}`")
            })
        };
        Ok([
            pick(given.embed_dim, 0, "embed_dim")?,
            pick(given.depth, 1, "depth")?,
            pick(given.num_heads, 2, "num_heads")?,
        ])
    }

    /// Refuses the arguments that change the arithmetic without leaving a trace in the tensors.
    fn check_layers(&self, gated: bool) -> Result<(), String> {
        let given = &self.model_args;
        let activation = if gated { "silu" } else { "gelu" };
        let changed = [
            ("act_layer", given.act_layer.as_ref().is_some_and(|name| name != activation)),
            ("norm_layer", given.norm_layer.is_some()),
            ("block_fn", given.block_fn.is_some()),
            ("pool_include_prefix", given.pool_include_prefix == Some(true)),
        ];
        match changed.iter().find(|(_, changed)| *changed) {
            Some((key, _)) => Err(format!("`model_args.{key}` is supported only at its default")),
            None => Ok(()),
        }
    }
}

impl Pretrained {
    fn preprocessing(&self, input: Extent) -> Result<Preprocessing, String> {
        let share = self.crop_pct.unwrap_or(0.875);
        if !(0.1..=2.0).contains(&share) {
            return Err(format!("`pretrained_cfg.crop_pct` is {share}; it should be near 1"));
        }
        let [height, width] =
            [input.height, input.width].map(|side| (side as f64 / share) as usize);
        let resize = match self.crop_mode.as_deref().unwrap_or("center") {
            "center" if height == width => Resize::Shortest(height),
            "squash" => Resize::Exact(Extent { height, width }),
            other => {
                return Err(format!(
                    "`pretrained_cfg.crop_mode` is `{other}` for an input of {input}; squash is \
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
                    "`pretrained_cfg.interpolation` is `{other}`; bilinear, bicubic and lanczos \
                     are supported"
                ));
            }
        };
        let (mean, std) = (self.mean.unwrap_or(IMAGENET.0), self.std.unwrap_or(IMAGENET.1));
        let rescale = 1.0 / 255.0;
        Preprocessing { resize, filter, input, crop: true, round_crop: true, rescale, mean, std }
            .checked()
    }
}
