//! The `config.json` that timm saves. It names an architecture instead of spelling it out, so the
//! rest comes from timm's standard sizes and from the tensors themselves.

use std::path::Path;

use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::architecture::{Architecture, Description, Sides};
use super::tensors::TensorStore;
use super::timm_pretrained::{Labels, Pretrained};
use crate::engine::Pooling;
use crate::error::{InFile, InferenceError, Result};
use crate::files;
use crate::imagery::Extent;

#[derive(Deserialize)]
struct Config {
    architecture: String,
    num_classes: Option<usize>,
    global_pool: Option<String>,
    label_names: Option<Labels>,
    /// Where a `TimmWrapper` has them.
    id2label: Option<Labels>,
    /// Where timm had them before 0.9.
    labels: Option<Labels>,
    #[serde(default, deserialize_with = "default_if_null")]
    model_args: Arguments,
    /// Before timm 0.9, its keys were those of the file itself.
    pretrained_cfg: Option<Pretrained>,
}

/// transformers writes `null` for what it was not given.
fn default_if_null<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(
    from: D,
) -> Result<T, D::Error> {
    Option::deserialize(from).map(Option::unwrap_or_default)
}

#[derive(Default, Deserialize)]
struct Arguments {
    embed_dim: Option<u16>,
    depth: Option<u16>,
    num_heads: Option<u16>,
    img_size: Option<Sides>,
    dynamic_img_size: Option<bool>,
    dynamic_img_pad: Option<bool>,
    global_pool: Option<String>,
    act_layer: Option<Value>,
    norm_layer: Option<Value>,
    block_fn: Option<Value>,
    pool_include_prefix: Option<bool>,
}

/// Families whose tensors are named like a plain ViT's, but mean something else.
const LOOKALIKES: &[&str] =
    &["clip", "siglip", "rpn", "xp", "gap", "relpos", "rope", "tipsv2", "dinov3"];

#[derive(Clone, Copy)]
struct ModelSize {
    width: usize,
    layers: usize,
    heads: usize,
}

/// The size that a name such as `vit_base_patch16_224` stands for.
///
/// The head count is the one thing that the tensors do not show.
fn standard_size(name: &str) -> Option<ModelSize> {
    Some(match name.split('_').nth(1)? {
        "tiny" => ModelSize { width: 192, layers: 12, heads: 3 },
        "small" => ModelSize { width: 384, layers: 12, heads: 6 },
        "medium" => ModelSize { width: 512, layers: 12, heads: 8 },
        "base" => ModelSize { width: 768, layers: 12, heads: 12 },
        "large" => ModelSize { width: 1024, layers: 24, heads: 16 },
        "huge" => ModelSize { width: 1280, layers: 32, heads: 16 },
        "giant" if name.contains("dinov2") => ModelSize { width: 1536, layers: 40, heads: 24 },
        "giant" => ModelSize { width: 1408, layers: 40, heads: 16 },
        "gigantic" => ModelSize { width: 1664, layers: 48, heads: 16 },
        _ => return None,
    })
}

pub(super) fn check_architecture(name: &str) -> Result<(), String> {
    let words: Vec<&str> = name.split(['_', '.']).collect();
    if !["vit", "deit", "deit3"].contains(&words[0])
        || words.iter().any(|word| LOOKALIKES.contains(word))
    {
        return Err(format!("`architecture` is `{name}`, which is no plain ViT or DINOv2"));
    }
    Ok(())
}

pub(super) fn describe(path: &Path, store: &TensorStore) -> Result<Description> {
    let mut config: Config = files::read_json(path)?;
    let mut pretrained = config.pretrained_cfg.take().map_or_else(|| files::read_json(path), Ok)?;
    let ModelSize { width, layers, heads } = config.size().in_file(path)?;
    let dimension = |name: &str, axis: usize| {
        let found = store.shape(name).and_then(|shape| shape.get(axis).copied());
        found
            .filter(|&length| length > 0)
            .ok_or_else(|| store.error_about(name, "is missing or empty"))
    };
    let has = |ending: &str| store.names().any(|name| name.ends_with(ending));
    let patch = dimension("patch_embed.proj.weight", 2)?;
    let hidden = dimension("blocks.0.mlp.fc2.weight", 1)?;
    let gated = dimension("blocks.0.mlp.fc1.weight", 0)? == 2 * hidden;
    let registers = dimension("reg_token", 1).unwrap_or(0);
    config.check_layers(gated).in_file(path)?;

    let published = pretrained.input_size.map(|[_, height, width]| Sides::Two([height, width]));
    let given = &config.model_args;
    let built_for = given.img_size.or(published).unwrap_or(Sides::One(224)).extent();
    // A model that takes any size is given the one that it was trained at.
    let trained_at = published.filter(|_| given.dynamic_img_size == Some(true));
    let input = trained_at.map_or(built_for, Sides::extent);
    let is_whole = [input.height, input.width].iter().all(|side| side.is_multiple_of(patch));
    if given.dynamic_img_pad == Some(true) && !is_whole {
        let problem = format!(
            "`model_args.dynamic_img_pad` would pad an input of {input} to whole patches of \
             {patch} pixels, which is not supported"
        );
        return Err(InferenceError::file(path, problem));
    }
    // The stored positions are for the model's own grid or for a square one. Some models have no
    // positions for their class and register tokens, so each grid is tried with and without those.
    let rows = dimension("pos_embed", 1)?;
    let grids =
        [built_for.in_patches(patch), Extent::square(rows.saturating_sub(1 + registers).isqrt())];
    let (stored_grid, stored_prefix) = grids
        .into_iter()
        .chain([Extent::square(rows.isqrt())])
        .flat_map(|grid| [(grid, 1 + registers), (grid, 0)])
        .find(|(grid, prefix)| grid.area() + prefix == rows)
        .ok_or_else(|| {
            store.error_about("pos_embed", format!("has {rows} rows, which fit no grid"))
        })?;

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
    let labels = config.label_names.or(config.id2label).or(config.labels);
    let labels = labels.or(pretrained.label_names.take()).map(Labels::by_index);
    let labels = labels.transpose().in_file(path)?.unwrap_or_default();
    let preprocessing = pretrained.preprocessing(input).in_file(path)?;
    Ok(Description { name: config.architecture, architecture, preprocessing, labels, notice: None })
}

impl Config {
    fn size(&self) -> Result<ModelSize, String> {
        let Self { architecture: name, model_args: given, .. } = self;
        let standard = standard_size(name);
        let pick = |given: Option<u16>, standard: Option<usize>, key: &str| {
            given.map(usize::from).or(standard).ok_or_else(|| {
                format!("`{name}` is not one of timm's standard sizes; give `model_args.{key}`")
            })
        };
        Ok(ModelSize {
            width: pick(given.embed_dim, standard.map(|size| size.width), "embed_dim")?,
            layers: pick(given.depth, standard.map(|size| size.layers), "depth")?,
            heads: pick(given.num_heads, standard.map(|size| size.heads), "num_heads")?,
        })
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
