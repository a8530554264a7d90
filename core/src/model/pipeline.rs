//! A model as a pipeline of stages, and what each costs to compute and to send.
//!
//! A plan gives each stage a *variant*, by number. The variant decides the stage's time and the size of
//! its output. In a Vision Transformer a stage is a layer and its variant a token count, which is why
//! plans and cursors use those words.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{Compression, ModelShape, PerMode, PowerMode, Profile, Span};

/// A part of a model after which its data can move to another node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stage {
    /// That block of a Vision Transformer, from 0. Its variants are the token counts that it may leave.
    /// They are too many to list, so all blocks share the model's [`Profile`].
    Block(u16),
    /// A stage that lists its variants, which are numbered from 1.
    Listed(Vec<Variant>),
}

/// One way to run a [`Stage::Listed`], for a whole task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variant {
    /// How long it takes.
    pub time: PerMode<Span>,
    /// The size of what it hands on.
    pub output_bytes: u64,
}

/// The form in which images leave their source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Ingress {
    /// As captured, which is what the paper does.
    #[default]
    Raw,
    /// Shrunk to the model's input size first, on the source's processor.
    Resized,
}

/// A task's model as a pipeline of stages, with its sizes, and its times on one kind of hardware.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CostModel {
    /// The backbone. A model of listed stages has one token, so each of its schedules runs every
    /// stage's first variant.
    pub shape: ModelShape,
    /// How it sheds tokens.
    pub compression: Compression,
    /// Images in a task.
    pub images: u32,
    /// The form in which they leave the source.
    pub ingress: Ingress,
    /// Their total size in that form.
    pub input_bytes: u64,
    /// The times of the blocks and of a resize, for that many images.
    pub profile: Profile,
    /// One dense task of this model and batch, in the run's unit of work.
    pub dense_work: f64,
    stages: Vec<Stage>,
}

impl CostModel {
    /// A Vision Transformer with ToMe, for tasks of `images` raw images that have `input_bytes` in all.
    pub fn vit(shape: ModelShape, images: u32, input_bytes: u64, profile: Profile) -> Self {
        Self {
            shape,
            compression: Compression::default(),
            images,
            ingress: Ingress::default(),
            input_bytes,
            profile,
            dense_work: 1.0,
            stages: (0..shape.layers).map(Stage::Block).collect(),
        }
    }

    /// A model that lists the variants of each of its `stages`, for tasks of `input_bytes`.
    pub fn listed(input_bytes: u64, stages: Vec<Vec<Variant>>) -> Self {
        let shape = ModelShape::new(stages.len() as u16, 1, 0, 0);
        let stages = stages.into_iter().map(Stage::Listed).collect();
        Self { stages, ..Self::vit(shape, 1, input_bytes, Profile::default()) }
    }

    /// The stages, in order.
    #[inline]
    pub fn stages(&self) -> &[Stage] {
        &self.stages
    }

    /// The variants that `stage` (from 0) may take, if the one before it took `before`.
    #[inline]
    pub fn variants(&self, stage: usize, before: u16) -> RangeInclusive<u16> {
        match &self.stages[stage] {
            Stage::Block(_) => before - Compression::max_removal(before)..=before,
            Stage::Listed(variants) => 1..=variants.len() as u16,
        }
    }

    /// The time in `mode` of `stage` (from 0) in its variant `after`, if the one before it took `before`.
    #[inline]
    pub fn stage_time(&self, mode: PowerMode, stage: usize, before: u16, after: u16) -> Span {
        match &self.stages[stage] {
            Stage::Block(layer) => self.profile[mode].layer(usize::from(*layer), before, after),
            Stage::Listed(variants) => variants[usize::from(after) - 1].time[mode],
        }
    }

    /// The workload (W) of the same. The unit is one dense task of the scenario's `[model]`, so that the
    /// work of different models can be added up.
    #[inline]
    pub fn stage_work(&self, stage: usize, before: u16, after: u16) -> f64 {
        let share = match &self.stages[stage] {
            Stage::Block(_) => self.shape.work(before, after),
            Stage::Listed(_) => {
                let time = self.stage_time(PowerMode::Sunlit, stage, before, after);
                time.secs() / self.dense_time(PowerMode::Sunlit).secs()
            }
        };
        share * self.dense_work
    }

    /// The bytes that move after `layers_done` stages, of which the last has left `tokens`: the input, or
    /// that stage's output. A block's is in FP16.
    #[inline]
    pub fn payload_bytes(&self, layers_done: usize, tokens: u16) -> u64 {
        match layers_done.checked_sub(1).map(|last| &self.stages[last]) {
            None => self.input_bytes,
            Some(Stage::Block(_)) => {
                u64::from(self.images) * u64::from(tokens) * u64::from(self.shape.width) * 2
            }
            Some(Stage::Listed(variants)) => variants[usize::from(tokens) - 1].output_bytes,
        }
    }

    /// The time in `mode` of the stages from `first_layer` (from 0) that take `before` tokens and
    /// leave `tokens`.
    pub fn time(&self, mode: PowerMode, first_layer: usize, before: u16, tokens: &[u16]) -> Span {
        let stages = in_turn(first_layer, before, tokens);
        stages.map(|(stage, before, after)| self.stage_time(mode, stage, before, after)).sum()
    }

    /// The workload of the same stages.
    pub fn work(&self, first_layer: usize, before: u16, tokens: &[u16]) -> f64 {
        let stages = in_turn(first_layer, before, tokens);
        stages.map(|(stage, before, after)| self.stage_work(stage, before, after)).sum()
    }

    /// The time in `mode` of all stages from `first_layer` on, if each keeps the `tokens` that it gets.
    pub fn time_of_rest(&self, mode: PowerMode, first_layer: usize, tokens: u16) -> Span {
        let stages = first_layer..self.stages.len();
        stages.map(|stage| self.stage_time(mode, stage, tokens, tokens)).sum()
    }

    /// The time of a whole task in `mode` with every token kept.
    pub fn dense_time(&self, mode: PowerMode) -> Span {
        self.time_of_rest(mode, 0, self.shape.tokens)
    }

    /// The time of one pass of the activation codec in `mode`, which is assumed to be a dense layer's.
    #[inline]
    pub fn codec_time(&self, mode: PowerMode) -> Span {
        self.stage_time(mode, self.stages.len() / 2, self.shape.tokens, self.shape.tokens)
    }

    /// The time in `mode` of shrinking the raw images to the model's input size.
    #[inline]
    pub fn resize_time(&self, mode: PowerMode) -> Span {
        self.profile[mode].resize
    }
}

/// Each stage from `first` on, with the variant of the stage before it, and its own.
#[inline]
pub(super) fn in_turn(
    first: usize,
    mut before: u16,
    variants: &[u16],
) -> impl Iterator<Item = (usize, u16, u16)> {
    (first..)
        .zip(variants)
        .map(move |(stage, &own)| (stage, std::mem::replace(&mut before, own), own))
}
