//! The most that each processor can do in a second.
//!
//! Work is counted in the seconds that each stage takes where it is quickest. Hardware need not be slower
//! at all stages alike, so it is credited with its best ratio.

use iapetus_core::{CostModel, NodeId, PerMode, PowerMode, SystemModel, World};

use super::curve::{Piece, fastest};
use super::kind::Kind;
use super::stage_costs::Work;

/// By platform.
pub(super) struct Speeds {
    /// Against the platform's own quicker mode.
    own: Vec<PerMode<f64>>,
    /// Against the quickest satellite, and on the ground against the quickest station.
    fleet: Vec<PerMode<f64>>,
    /// No step takes longer.
    longest_s: Vec<PerMode<f64>>,
}

impl Speeds {
    pub(super) fn new(model: &SystemModel, kinds: &[Kind<'_>]) -> Self {
        let mut own = vec![PerMode::<f64>::default(); model.platforms.len()];
        let mut fleet = own.clone();
        let raise = |speed: &mut PerMode<f64>, work: &Work, unit_s: &dyn Fn(PowerMode) -> f64| {
            // Work that takes no time gives 0 / 0, which `max` passes over.
            *speed = PerMode::from_fn(|mode| {
                speed[mode].max(unit_s(mode) / work.seconds[mode]).min(1.0)
            });
        };
        for (kind, branch) in
            kinds.iter().flat_map(|kind| kind.branches.iter().map(move |it| (kind, it)))
        {
            for work in branch.forms.iter().flatten().filter_map(|form| form.work) {
                raise(&mut own[kind.platform], &work, &|_| work.orbit_s());
            }
            for stage in &branch.stages {
                let unit_s = |is_on_ground: bool, least_s: f64| {
                    move |mode| {
                        if (mode == PowerMode::Ground) == is_on_ground { least_s } else { 0.0 }
                    }
                };
                for platform in 0..own.len() {
                    if let Some(work) = &stage.in_orbit[platform] {
                        raise(&mut own[platform], work, &|_| work.orbit_s());
                        raise(&mut fleet[platform], work, &unit_s(false, stage.fleet_s()));
                    }
                    if let Some(work) = &stage.on_ground[platform] {
                        raise(&mut fleet[platform], work, &unit_s(true, stage.ground_s()));
                    }
                }
            }
        }
        let longest_s = model.platforms.iter().map(|platform| {
            let each = |mode| platform.costs.iter().map(move |costs| longest_step_s(costs, mode));
            PerMode::from_fn(|mode| each(mode).fold(0.0, f64::max))
        });
        Self { own, fleet, longest_s: longest_s.collect() }
    }

    /// The processor of `satellite` over time, for the work of its own tasks.
    pub(super) fn at_source(
        &self,
        world: &World,
        satellite: NodeId,
        platform: usize,
    ) -> Vec<Piece> {
        over_time(world, satellite, self.own[platform], self.longest_s[platform])
    }

    /// The same as a part of the whole fleet's.
    pub(super) fn in_fleet(&self, world: &World, satellite: NodeId, platform: usize) -> Vec<Piece> {
        over_time(world, satellite, self.fleet[platform], self.longest_s[platform])
    }

    pub(super) fn on_ground(&self, platform: usize) -> f64 {
        self.fleet[platform].ground
    }
}

/// A step keeps the mode that it starts in, so each mode lasts one longest step beyond its end.
fn over_time(
    world: &World,
    satellite: NodeId,
    speed: PerMode<f64>,
    longest_s: PerMode<f64>,
) -> Vec<Piece> {
    let (mut pieces, mut time) = (Vec::new(), world.window().start);
    while time < world.window().end {
        let (mode, changes) = world.mode(satellite, time);
        let end = changes.min(world.window().end);
        pieces.push((time.secs(), end.secs() + longest_s[mode], speed[mode]));
        time = end;
    }
    fastest(pieces, 1)
}

fn longest_step_s(costs: &CostModel, mode: PowerMode) -> f64 {
    let dense = costs.shape.tokens;
    let slowest = |stage| {
        let times = costs.variants(stage, dense).map(|it| costs.stage_time(mode, stage, dense, it));
        times.max().map_or(0.0, |time| time.secs())
    };
    let others = costs.filter_time(mode) + costs.resize_time(mode);
    let coding = costs.codecs().iter().map(|&codec| costs.encode_time(mode, codec, dense).secs());
    (0..costs.stages().len()).map(slowest).sum::<f64>() + others.secs() + coding.fold(0.0, f64::max)
}
