//! Finds each weight of a ViT under any of its spellings, and checks its shape.

use std::collections::BTreeSet;

use super::architecture::Architecture;
use super::tensors::TensorStore;
use crate::engine::Pooling;
use crate::error::Result;

// In each list, transformers' spelling on disk comes first, then its spellings in memory, then
// timm's. Where an entry has several names, those matrices are stacked.
const BLOCK: &[&str] = &["encoder.layer", "layers", "encoder.layers", "blocks"];
const CLASS_TOKEN: &[&str] = &["embeddings.cls_token", "cls_token"];
const REGISTERS: &[&str] = &["embeddings.register_tokens", "reg_token"];
const POSITIONS: &[&str] = &["embeddings.position_embeddings", "pos_embed"];
const PATCHES: &[&str] = &["embeddings.patch_embeddings.projection", "patch_embed.proj"];
const FIRST_NORM: &[&str] = &["layernorm_before", "norm1"];
const QKV: &[&str] = &[
    "attention.attention.query attention.attention.key attention.attention.value",
    "attention.q_proj attention.k_proj attention.v_proj",
    "attn.qkv",
];
const PROJECTION: &[&str] = &["attention.output.dense", "attention.o_proj", "attn.proj"];
const SECOND_NORM: &[&str] = &["layernorm_after", "norm2"];
const EXPAND: &[&str] =
    &["intermediate.dense", "mlp.weights_in", "mlp.gate_proj mlp.up_proj", "mlp.fc1"];
const CONTRACT: &[&str] = &["output.dense", "mlp.weights_out", "mlp.down_proj", "mlp.fc2"];
const FIRST_SCALE: &[&str] = &["layer_scale1.lambda1", "ls1.gamma"];
const SECOND_SCALE: &[&str] = &["layer_scale2.lambda1", "ls2.gamma"];
/// Used only in pre-training, or by heads that classification does not read.
const IGNORED: &[&str] = &["embeddings.mask_token", "mask_token", "pooler.dense."];

/// The tensors that make up one linear map or norm.
#[derive(Clone, Debug)]
pub(crate) struct AffineNames {
    /// Weights and their biases, stacked in this order.
    parts: Vec<(String, Option<String>)>,
    /// LayerScale, which is folded into the map that it follows.
    scale: Option<String>,
}

impl AffineNames {
    /// The weight, outputs × inputs, and the bias.
    pub(super) fn read(&self, store: &TensorStore) -> Result<(Vec<f32>, Vec<f32>)> {
        let (mut weight, mut bias) = (Vec::new(), Vec::new());
        for (weight_name, bias_name) in &self.parts {
            weight.append(&mut store.read(weight_name)?);
            match bias_name {
                Some(name) => bias.append(&mut store.read(name)?),
                None => bias.extend(vec![0.0; store.shape(weight_name).map_or(0, |dims| dims[0])]),
            }
        }
        if let Some(name) = &self.scale {
            let inputs = weight.len() / bias.len();
            let rows = weight.chunks_exact_mut(inputs).zip(&mut bias);
            for ((row, bias), scale) in rows.zip(store.read(name)?) {
                row.iter_mut().chain([bias]).for_each(|value| *value *= scale);
            }
        }
        Ok((weight, bias))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct BlockNames {
    pub(crate) first_norm: AffineNames,
    pub(crate) qkv: AffineNames,
    pub(crate) projection: AffineNames,
    pub(crate) second_norm: AffineNames,
    pub(crate) expand: AffineNames,
    pub(crate) contract: AffineNames,
}

#[derive(Clone, Debug)]
pub(crate) struct WeightNames {
    /// What comes before the names of the backbone's tensors.
    pub(super) root: &'static str,
    pub(super) patches: AffineNames,
    pub(super) class_token: String,
    pub(super) registers: Option<String>,
    pub(super) positions: String,
    pub(crate) blocks: Vec<BlockNames>,
    pub(crate) last_norm: AffineNames,
    /// Whether `last_norm` comes after the pooling, as timm's `fc_norm` does.
    pub(crate) norm_after_pooling: bool,
    pub(crate) head: Option<AffineNames>,
    pub(super) classes: usize,
}

/// Looks tensors up by name, and keeps track of those that nothing has asked for.
struct WeightFinder<'a> {
    store: &'a TensorStore,
    unclaimed: BTreeSet<&'a str>,
}

impl WeightFinder<'_> {
    fn has_prefix(&self, prefix: &str) -> bool {
        self.store.names().any(|name| name.starts_with(prefix))
    }

    /// The spelling that this checkpoint uses after `prefix`.
    fn spelling<'s>(&self, prefix: &str, spellings: &[&'s str]) -> Option<&'s str> {
        let present = |name| self.has_prefix(&format!("{prefix}{name}"));
        spellings.iter().copied().find(|spelling| spelling.split(' ').any(present))
    }

    fn claim(&mut self, name: String, shape: &[usize]) -> Result<String> {
        match self.store.shape(&name) {
            None => Err(self.store.error_about(&name, "is missing")),
            Some(found) if found != shape => Err(self.store.error_about(
                &name,
                format!("has shape {found:?}, but config.json calls for {shape:?}"),
            )),
            Some(_) => {
                self.unclaimed.remove(name.as_str());
                Ok(name)
            }
        }
    }

    fn required<'s>(&self, prefix: &str, spellings: &[&'s str]) -> Result<&'s str> {
        self.spelling(prefix, spellings).ok_or_else(|| {
            let names: Vec<_> = spellings
                .iter()
                .map(|spelling| format!("{prefix}{}", spelling.split(' ').next().unwrap_or("")))
                .collect();
            self.store.error_about(&names.join("` or `"), "is missing")
        })
    }

    fn tensor(&mut self, prefix: &str, spellings: &[&str], shape: &[usize]) -> Result<String> {
        let spelling = self.required(prefix, spellings)?;
        self.claim(format!("{prefix}{spelling}"), shape)
    }

    fn affine(
        &mut self,
        prefix: &str,
        spellings: &[&str],
        shape: &[usize],
        biased: bool,
    ) -> Result<AffineNames> {
        let names: Vec<&str> = self.required(prefix, spellings)?.split(' ').collect();
        let mut shape = shape.to_vec();
        shape[0] /= names.len();
        let mut parts = Vec::new();
        for name in names {
            let weight = self.claim(format!("{prefix}{name}.weight"), &shape)?;
            let bias = biased.then(|| self.claim(format!("{prefix}{name}.bias"), &shape[..1]));
            parts.push((weight, bias.transpose()?));
        }
        Ok(AffineNames { parts, scale: None })
    }

    fn block(&mut self, prefix: &str, model: &Architecture) -> Result<BlockNames> {
        let Architecture { width, hidden, .. } = *model;
        let mut block = BlockNames {
            first_norm: self.affine(prefix, FIRST_NORM, &[width], true)?,
            qkv: self.affine(prefix, QKV, &[3 * width, width], model.qkv_bias)?,
            projection: self.affine(prefix, PROJECTION, &[width, width], true)?,
            second_norm: self.affine(prefix, SECOND_NORM, &[width], true)?,
            expand: self.affine(prefix, EXPAND, &[model.expanded(), width], true)?,
            contract: self.affine(prefix, CONTRACT, &[width, hidden], true)?,
        };
        if model.layer_scale {
            block.projection.scale = Some(self.tensor(prefix, FIRST_SCALE, &[width])?);
            block.contract.scale = Some(self.tensor(prefix, SECOND_SCALE, &[width])?);
        }
        Ok(block)
    }
}

impl WeightNames {
    /// Fails unless every tensor that the model needs is there, and no other: one left over means
    /// a variant of the architecture, which would run and give wrong answers.
    pub(super) fn find(store: &TensorStore, model: &Architecture) -> Result<Self> {
        let mut finder = WeightFinder { store, unclaimed: store.names().collect() };
        let root = finder.spelling("", &["vit.", "dinov2.", "dinov2_with_registers."]);
        let root = root.unwrap_or_default();
        let Architecture { width, patch, registers, .. } = *model;

        let patches = finder.affine(root, PATCHES, &[width, 3, patch, patch], true)?;
        let class_token = finder.tensor(root, CLASS_TOKEN, &[1, 1, width])?;
        let registers = (registers > 0 || finder.spelling(root, REGISTERS).is_some())
            .then(|| finder.tensor(root, REGISTERS, &[1, registers, width]))
            .transpose()?;
        let rows = model.stored_prefix + model.stored_grid.area();
        let positions = finder.tensor(root, POSITIONS, &[1, rows, width])?;
        // `encoder.layer` is also the start of `encoder.layers`, so it is the fallback, not a
        // match.
        let stack = finder.spelling(root, &BLOCK[1..]).unwrap_or(BLOCK[0]);
        let blocks = (0..model.layers)
            .map(|layer| finder.block(&format!("{root}{stack}.{layer}."), model))
            .collect::<Result<_>>()?;
        let norm_after_pooling = finder.has_prefix("fc_norm.");
        let last_norm = finder.affine(root, &["layernorm", "fc_norm", "norm"], &[width], true)?;

        let head_name = finder.spelling("", &["classifier", "head"]);
        let stored = head_name.and_then(|name| store.shape(&format!("{name}.weight"))?.first());
        let classes = model.classes.or(stored.copied()).unwrap_or(0);
        let pooled = if model.pooling == Pooling::Both { 2 * width } else { width };
        let head = (classes > 0)
            .then(|| finder.affine("", &["classifier", "head"], &[classes, pooled], true))
            .transpose()?;

        let ignored = |name: &str| {
            let name = name.strip_prefix(root).unwrap_or(name);
            IGNORED.iter().any(|start| name.starts_with(start))
        };
        if let Some(name) = finder.unclaimed.iter().find(|name| !ignored(name)) {
            let problem = "has no place in the plain ViT or DINOv2 that config.json describes";
            return Err(store.error_about(name, problem));
        }
        Ok(Self {
            root,
            patches,
            class_token,
            registers,
            positions,
            blocks,
            last_norm,
            norm_after_pooling,
            head,
            classes,
        })
    }
}
