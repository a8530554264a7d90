//! A model as a pipeline of stages, and what each costs to compute and to send.
//!
//! A plan gives each stage a *variant*, by number. The variant decides the stage's time and the size of
//! its output. In a Vision Transformer a stage is a layer and its variant a token count, which is why
//! plans and cursors use those words.
//!
//! Variants are always given in the order of the stages. Where a task's way leaves a stage out, as it does
//! the experts that a router has not picked, that stage keeps its place, with the variant 0.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{
    Action, CodingTable, Compression, ListedStage, ModelShape, PowerMode, Profile, Span, Stage,
    Task, Variant,
};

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
    /// Shrunk in the same way, and then compressed as JPEG.
    Jpeg,
}

impl Ingress {
    /// Whether the source's processor must work on the images before they leave.
    #[inline]
    pub fn is_resized(self) -> bool {
        self != Self::Raw
    }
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
    /// The share of the quality that a task loses if its images leave in that form.
    #[serde(default)]
    pub ingress_loss: f64,
    /// What the fitted codec costs, if the model has that and not the published one.
    #[serde(default)]
    pub fitted_codec: Option<CodingTable>,
    /// The times of the blocks and of a resize, for that many images.
    pub profile: Profile,
    /// One dense task of this model and batch, in the run's unit of work.
    pub dense_work: f64,
    /// A filter that a Vision Transformer's images must pass before its first layer. It has one variant.
    #[serde(default)]
    pub filter: Option<ListedStage>,
    /// The workload of a second of any listed stage in sunlight.
    #[serde(default)]
    work_per_s: f64,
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
            ingress_loss: 0.0,
            fitted_codec: None,
            profile,
            dense_work: 1.0,
            filter: None,
            work_per_s: 0.0,
            stages: (0..shape.layers).map(Stage::Block).collect(),
        }
    }

    /// A model of listed `stages`, for tasks of `input_bytes`. With none, it is data that only has to reach
    /// the ground.
    pub fn listed(input_bytes: u64, stages: Vec<ListedStage>) -> Self {
        let shape = ModelShape::new(stages.len() as u16, 1, 0, 0);
        let stages = stages.into_iter().map(|stage| Stage::Listed(stage.into())).collect();
        let mut costs = Self { stages, ..Self::vit(shape, 1, input_bytes, Profile::default()) };
        costs.set_dense_work(1.0);
        costs
    }

    /// The size of `task` as it is captured.
    pub fn captured_bytes(&self, task: &Task) -> u64 {
        task.input_bytes.unwrap_or(self.input_bytes)
    }

    /// Whether a stage with an output of `bytes` hands on the scene itself, as a filter does.
    pub(crate) fn is_scene(&self, bytes: u64) -> bool {
        !self.is_vit() && bytes == self.input_bytes
    }

    /// This model for a task that is captured with `bytes`. Its times stay, and so does the size of
    /// resized images.
    pub(crate) fn for_capture_of(&self, bytes: u64) -> Self {
        let mut own = self.clone();
        if self.ingress == Ingress::Raw {
            own.input_bytes = bytes;
        }
        for stage in &mut own.stages {
            let Stage::Listed(stage) = stage else { continue };
            let scenes = stage.variants.iter_mut().filter(|it| self.is_scene(it.output_bytes));
            scenes.for_each(|variant| variant.output_bytes = bytes);
        }
        own
    }

    /// Says how much one dense task is, in the run's unit of work.
    pub fn set_dense_work(&mut self, work: f64) {
        self.dense_work = work;
        if !self.is_vit() {
            self.work_per_s = work / self.dense_time(PowerMode::Sunlit).secs().max(1e-9);
        }
    }

    /// Whether it is a Vision Transformer. Only such a model has tokens to remove, a predictor, a resize
    /// and a codec.
    #[inline]
    pub fn is_vit(&self) -> bool {
        matches!(self.stages.first(), Some(Stage::Block(_)))
    }

    /// The stage with that `number` (from 0), if there is one and it lists its variants.
    #[inline]
    pub fn listed_stage(&self, number: usize) -> Option<&ListedStage> {
        match self.stages.get(number)? {
            Stage::Listed(stage) => Some(stage),
            Stage::Block(_) => None,
        }
    }

    /// The same, with one of its variants (from 1).
    #[inline]
    pub fn choice(&self, number: usize, variant: u16) -> Option<(&ListedStage, &Variant)> {
        let stage = self.listed_stage(number)?;
        Some((stage, stage.variant(variant)?))
    }

    /// The last listed stage that `action` runs, with its number and its variant. The [`Self::filter`] of a
    /// Vision Transformer has the number 0.
    #[inline]
    pub fn listed_in(&self, action: &Action) -> Option<(usize, &ListedStage, &Variant)> {
        if matches!(action, Action::Filter) {
            return self.filter.as_ref().and_then(|stage| Some((0, stage, stage.variant(1)?)));
        }
        let (number, variant) = action.last_stage()?;
        self.choice(number, variant).map(|(stage, variant)| (number, stage, variant))
    }

    /// The same, if that stage's answer decides what comes next.
    #[inline]
    pub fn deciding(&self, action: &Action) -> Option<(usize, &ListedStage, &Variant)> {
        self.listed_in(action).filter(|(_, stage, variant)| stage.decides(variant))
    }

    /// The power of a processor during `action`, if its stages have one of their own.
    #[inline]
    pub fn own_power_w(&self, action: &Action) -> Option<f64> {
        self.listed_in(action)?.2.power_w
    }

    /// The share of the quality that the listed stages from `first` on keep in these `variants`.
    pub fn quality(&self, first: usize, variants: &[u16]) -> f64 {
        let choices = (first..).zip(variants).filter_map(|(number, &it)| self.choice(number, it));
        choices.map(|(_, variant)| variant.quality).product()
    }

    /// The same for `variants` that start at the first stage, counting only the stages on the way up to
    /// the first router.
    pub fn quality_of_way(&self, variants: &[u16]) -> f64 {
        let way =
            std::iter::successors(Some(0), |&number| self.listed_stage(number)?.successor(number));
        let choices = way.map_while(|number| self.choice(number, *variants.get(number)?));
        choices.map(|(_, variant)| variant.quality).product()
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
            Stage::Listed(stage) => 1..=stage.variants.len() as u16,
        }
    }

    /// The time in `mode` of `stage` (from 0) in its variant `after`, if the one before it took `before`.
    #[inline]
    pub fn stage_time(&self, mode: PowerMode, stage: usize, before: u16, after: u16) -> Span {
        match &self.stages[stage] {
            Stage::Block(layer) => self.profile[mode].layer(usize::from(*layer), before, after),
            Stage::Listed(stage) => stage.variant(after).map_or(Span::ZERO, |it| it.time[mode]),
        }
    }

    /// The workload (W) of the same. The unit is one dense task of the scenario's `[model]`, so that the
    /// work of different models can be added up.
    #[inline]
    pub fn stage_work(&self, stage: usize, before: u16, after: u16) -> f64 {
        match &self.stages[stage] {
            Stage::Block(_) => self.shape.work(before, after) * self.dense_work,
            Stage::Listed(_) => {
                self.stage_time(PowerMode::Sunlit, stage, before, after).secs() * self.work_per_s
            }
        }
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
            Some(Stage::Listed(stage)) => stage.variant(tokens).map_or(0, |it| it.output_bytes),
        }
    }

    /// The time in `mode` of the stages from `first_layer` (from 0) that take `before` tokens and
    /// leave `tokens`.
    pub fn time(&self, mode: PowerMode, first_layer: usize, before: u16, tokens: &[u16]) -> Span {
        if self.is_vit() {
            return self.profile[mode].layers(first_layer, before, tokens);
        }
        let stages = in_turn(first_layer, before, tokens);
        stages.map(|(stage, before, after)| self.stage_time(mode, stage, before, after)).sum()
    }

    /// The workload of the same stages.
    pub fn work(&self, first_layer: usize, before: u16, tokens: &[u16]) -> f64 {
        let stages = in_turn(first_layer, before, tokens);
        if self.is_vit() {
            // Most layers keep their tokens, and then do the same work as the one before.
            let mut last = (None, 0.0);
            let work = |(stage, before, after)| {
                if last.0 != Some((before, after)) {
                    last = (Some((before, after)), self.stage_work(stage, before, after));
                }
                last.1
            };
            return stages.map(work).sum();
        }
        stages.map(|(stage, before, after)| self.stage_work(stage, before, after)).sum()
    }

    /// The time in `mode` of all stages from `first_layer` on, if each keeps the `tokens` that it gets.
    /// Listed stages take their first variants, and their longest way.
    pub fn time_of_rest(&self, mode: PowerMode, first_layer: usize, tokens: u16) -> Span {
        if self.is_vit() {
            let times = &self.profile[mode];
            let each = times.attention[usize::from(tokens)] + times.mlp[usize::from(tokens)];
            let fixed = &times.fixed[first_layer..];
            return fixed.iter().copied().sum::<Span>() + each * fixed.len() as i64;
        }
        let mut onward = vec![Span::ZERO; self.stages.len() + 1];
        for number in (first_layer..self.stages.len()).rev() {
            let next = self.listed_stage(number).into_iter().flat_map(|it| it.successors(number));
            let longest = next.map(|(next, _)| onward[next]).max().unwrap_or(Span::ZERO);
            onward[number] = self.stage_time(mode, number, 1, 1) + longest;
        }
        onward[first_layer]
    }

    /// The time of a whole task in `mode`, with every token kept or in its first variants.
    pub fn dense_time(&self, mode: PowerMode) -> Span {
        self.time_of_rest(mode, 0, self.shape.tokens)
    }

    /// The time of the [`Self::filter`] in `mode`.
    #[inline]
    pub fn filter_time(&self, mode: PowerMode) -> Span {
        self.listed_in(&Action::Filter).map_or(Span::ZERO, |(.., variant)| variant.time[mode])
    }

    /// The time in `mode` of shrinking the raw images to the model's input size, and of any JPEG.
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
