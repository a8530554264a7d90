//! The least that one stage takes on any hardware, in whichever variant is best for each figure.

use std::ops::Range;

use iapetus_core::{
    Compression, CostModel, ListedStage, PerMode, Platform, PowerMode, Span, Variant,
};

use super::way::ROUNDING;

/// Some work on one processor, in each power mode.
#[derive(Clone, Copy, Debug)]
pub(super) struct Work {
    pub(super) seconds: PerMode<f64>,
    pub(super) joules: PerMode<f64>,
}

impl Work {
    /// At the platform's power for computing.
    pub(super) fn usual(platform: &Platform, time: impl Fn(PowerMode) -> Span) -> Self {
        let seconds = PerMode::from_fn(|mode| time(mode).secs());
        let joules = PerMode::from_fn(|mode| seconds[mode] * platform.power.compute_w(mode));
        Self { seconds, joules }
    }

    /// Its time on a satellite, in the quicker mode.
    pub(super) fn orbit_s(&self) -> f64 {
        self.seconds.sunlit.min(self.seconds.eclipse)
    }

    pub(super) fn least(self, other: Self) -> Self {
        let least = |a: PerMode<f64>, b: PerMode<f64>| PerMode::from_fn(|it| a[it].min(b[it]));
        Self {
            seconds: least(self.seconds, other.seconds),
            joules: least(self.joules, other.joules),
        }
    }
}

/// Some of a stage's variants.
#[derive(Clone)]
pub(super) struct Choice {
    /// Their places in its list.
    pub(super) places: Range<usize>,
    /// The share of the best variant's quality that they keep at least.
    pub(super) needed_quality: f64,
}

impl Choice {
    pub(super) const ANY: Self = Self { places: 0..usize::MAX, needed_quality: 0.0 };

    fn of<'a>(&self, stage: &'a ListedStage) -> impl Iterator<Item = &'a Variant> {
        let best = stage.variants.iter().map(|it| it.quality).fold(0.0, f64::max);
        let listed = stage.variants.iter().take(self.places.end).skip(self.places.start);
        listed.filter(move |it| it.quality + ROUNDING >= self.needed_quality * best)
    }
}

/// One stage of a way.
#[derive(Clone, Debug)]
pub(super) struct StageCosts {
    /// By platform, on a satellite and on a station. It is `None` where the stage cannot run.
    pub(super) in_orbit: Vec<Option<Work>>,
    pub(super) on_ground: Vec<Option<Work>>,
    pub(super) output_bytes: f64,
}

impl StageCosts {
    /// The `stage` of a way through the `model` with that number, whose sizes are those of `sizes`. Only the
    /// variants that `choice` leaves count.
    pub(super) fn of(
        stage: Option<usize>,
        (model, sizes): (usize, &CostModel),
        choice: &Choice,
        platforms: &[Platform],
    ) -> Self {
        let work = |platform: &Platform, is_in_orbit: bool| {
            let costs = &platform.costs[model];
            // The filter in front of a Vision Transformer needs no model on its node.
            if !platform.has_processor || (stage.is_some() && !platform.holds[model]) {
                return None;
            }
            match stage {
                None => listed_work(costs.filter.as_ref()?, &Choice::ANY, is_in_orbit, platform),
                Some(number) => match costs.listed_stage(number) {
                    Some(listed) => listed_work(listed, choice, is_in_orbit, platform),
                    None => Some(Work::usual(platform, |mode| layer_time(costs, number, mode))),
                },
            }
        };
        let output_bytes = match stage.map(|number| (number, sizes.listed_stage(number))) {
            None => sizes.input_bytes as f64,
            Some((number, None)) => {
                sizes.payload_bytes(number + 1, fewest_tokens(sizes, number + 1)) as f64
            }
            Some((_, Some(listed))) => {
                choice.of(listed).map(|it| it.output_bytes as f64).fold(f64::INFINITY, f64::min)
            }
        };
        Self {
            in_orbit: platforms.iter().map(|platform| work(platform, true)).collect(),
            on_ground: platforms.iter().map(|platform| work(platform, false)).collect(),
            output_bytes,
        }
    }

    /// One that stands for both.
    pub(super) fn relaxed(mut self, other: &Self) -> Self {
        let pairs = self.in_orbit.iter_mut().zip(&other.in_orbit);
        for (own, other) in pairs.chain(self.on_ground.iter_mut().zip(&other.on_ground)) {
            *own = own.iter().chain(other).copied().reduce(Work::least);
        }
        self.output_bytes = self.output_bytes.min(other.output_bytes);
        self
    }

    /// Its least time on any satellite, which is infinite if none can run it.
    pub(super) fn fleet_s(&self) -> f64 {
        self.in_orbit.iter().flatten().map(Work::orbit_s).fold(f64::INFINITY, f64::min)
    }

    /// The same on any station.
    pub(super) fn ground_s(&self) -> f64 {
        self.on_ground.iter().flatten().map(|it| it.seconds.ground).fold(f64::INFINITY, f64::min)
    }
}

/// The tokens after `layers` that have each removed all that they may.
pub(super) fn fewest_tokens(costs: &CostModel, layers: usize) -> u16 {
    (0..layers).fold(costs.shape.tokens, |held, _| held - Compression::max_removal(held))
}

/// Removing tokens takes time too, so the fewest need not be the quickest.
fn layer_time(costs: &CostModel, layer: usize, mode: PowerMode) -> Span {
    let times = (fewest_tokens(costs, layer)..=costs.shape.tokens).flat_map(|before| {
        let (fewest, most) = costs.variants(layer, before).into_inner();
        [fewest, most].map(|after| costs.stage_time(mode, layer, before, after))
    });
    times.min().unwrap_or(Span::ZERO)
}

fn listed_work(
    stage: &ListedStage,
    choice: &Choice,
    is_in_orbit: bool,
    platform: &Platform,
) -> Option<Work> {
    let held = choice.of(stage).filter(|it| it.is_held_in_orbit || !is_in_orbit);
    let works = held.map(|variant| {
        let seconds = PerMode::from_fn(|mode| variant.time[mode].secs());
        let watts = |mode| platform.power.working_w(mode, variant.power_w);
        Work { seconds, joules: PerMode::from_fn(|mode| seconds[mode] * watts(mode)) }
    });
    works.reduce(Work::least)
}
