//! The stages of a model, and the variants that a stage lists.

use serde::{Deserialize, Serialize};

use crate::{PerMode, Span};

/// A part of a model after which its data can move to another node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stage {
    /// That block of a Vision Transformer, from 0. Its variants are the token counts that it may leave.
    /// They are too many to list, so all blocks share the model's [`Profile`](crate::Profile).
    Block(u16),
    /// A stage that lists its variants.
    Listed(Box<ListedStage>),
}

/// A stage of a stage table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ListedStage {
    /// What the table calls it.
    pub name: String,
    /// The ways to run it. Plans number them from 1.
    pub variants: Vec<Variant>,
    /// Which tasks it should let through, if it is a filter.
    pub filter: Option<Filter>,
    /// Where a task goes that does not end here.
    pub next: Next,
}

/// The tasks that a filter should let through.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Filter {
    /// This share of those that reach it.
    Share(f64),
    /// Those with little enough cloud.
    Cloud {
        /// The largest cloud fraction that passes.
        max_cloud: f64,
        /// The largest that can reach it, since earlier filters have dropped the rest.
        arriving: f64,
    },
}

/// What follows a stage. Stages are numbered from 0, and the number after the last stands for the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Next {
    /// The stage in the next place.
    Following,
    /// A later one, which leaves out those between.
    Stage(usize),
    /// The stage is a router. Its answer picks one of these later stages, each for its share of the tasks.
    OneOf(Vec<(usize, f64)>),
}

/// One way to run a [`ListedStage`], for a whole task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variant {
    /// What the table calls it. It may be empty.
    pub name: String,
    /// How long it takes.
    pub time: PerMode<Span>,
    /// The size of what it hands on.
    pub output_bytes: u64,
    /// What it adds to a satellite's load, in place of the platform's power for computing.
    pub power_w: Option<f64>,
    /// The share of the quality that it keeps.
    pub quality: f64,
    /// The share of the tasks that end here with their answer, of those that no filter has dropped.
    pub exit_share: f64,
    /// The share of the quality that such an early answer keeps.
    pub exit_quality: f64,
    /// In a filter, the share of the tasks that should pass which it drops all the same.
    pub miss_rate: f64,
    /// Whether the platform's satellites hold it. Stations hold every stage of a model that they hold.
    pub is_held_in_orbit: bool,
}

impl Variant {
    /// One that loses nothing, ends no task, and has the platform's power.
    pub fn new(time: PerMode<Span>, output_bytes: u64) -> Self {
        Self {
            name: String::new(),
            time,
            output_bytes,
            power_w: None,
            quality: 1.0,
            exit_share: 0.0,
            exit_quality: 1.0,
            miss_rate: 0.0,
            is_held_in_orbit: true,
        }
    }
}

impl ListedStage {
    /// The most that a model may have.
    pub const MAX_STAGES: usize = 256;
    /// The most variants that one may list.
    pub const MAX_VARIANTS: usize = 16;

    /// One after which every task goes on to the following stage.
    pub fn new(name: impl Into<String>, variants: Vec<Variant>) -> Self {
        Self { name: name.into(), variants, filter: None, next: Next::Following }
    }

    /// The variant with that `number`, from 1.
    #[inline]
    pub fn variant(&self, number: u16) -> Option<&Variant> {
        self.variants.get(usize::from(number).checked_sub(1)?)
    }

    /// The stage that follows this one, which is number `own`. A router has no single one.
    #[inline]
    pub fn successor(&self, own: usize) -> Option<usize> {
        match self.next {
            Next::Following => Some(own + 1),
            Next::Stage(stage) => Some(stage),
            Next::OneOf(_) => None,
        }
    }

    /// Each stage that may follow this one, which is number `own`, with its share of the tasks that go on.
    pub fn successors(&self, own: usize) -> impl Iterator<Item = (usize, f64)> {
        let choices = if let Next::OneOf(choices) = &self.next { &choices[..] } else { &[] };
        self.successor(own).map(|stage| (stage, 1.0)).into_iter().chain(choices.iter().copied())
    }

    /// Whether its answer in `variant` decides what comes next.
    #[inline]
    pub fn decides(&self, variant: &Variant) -> bool {
        self.filter.is_some() || variant.exit_share > 0.0 || matches!(self.next, Next::OneOf(_))
    }
}
