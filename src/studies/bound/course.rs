//! The courses that are open to a kind of task: how far it runs on its source, and how it leaves.
//!
//! Every plan asks at least as much of every resource as one of them does.

use std::collections::BTreeMap;

use iapetus_core::Task;

use super::branch::{Branch, Form};
use super::kind::Kind;
use super::stage_costs::Work;
use super::supply::{Scarce, Supply};

/// In a long way, only so many cuts are told apart, and later ones go together in ever wider bands.
const EXACT_CUTS: usize = 3;
/// The band of the cut after the last stage. No other has it, even among the most stages that there can be.
const LAST_BAND: usize = 7;

/// What follows the source's part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    /// Nothing, since the task is done.
    Done,
    /// The source's own downlink, and any other stages at a station.
    Down,
    /// A link, and all other stages in orbit.
    LinkAndFinish,
    /// A link, and all other stages at a station.
    LinkAndDown,
    /// A link, some more stages in orbit, and the last at a station.
    LinkAndCut,
}

/// What one task takes on a course.
#[derive(Clone, Copy, Debug)]
pub(super) struct Course {
    exit: Exit,
    /// By [`Scarce`].
    uses: [f64; Scarce::ALL.len()],
    /// The least time of the stages on other satellites.
    relayed_s: f64,
}

/// Which course of a kind it is, on any source. It is under 128, and follows from its band of cuts, its branch
/// or form, and its exit.
pub(super) type Number = usize;

/// The work of the source up to a cut.
#[derive(Clone, Copy, Default)]
struct Prefix {
    seconds: f64,
    joules: f64,
    fleet_s: f64,
    /// The seconds and joules of the first stages, during which the data is no smaller than the capture.
    on_scene: [f64; 2],
    /// The least that the data has taken of the store.
    stored_bytes: f64,
}

impl Course {
    /// All that a task of `kind` can take from the source of `supply`.
    pub(super) fn all(kind: &Kind<'_>, supply: &Supply<'_>) -> BTreeMap<Number, Self> {
        let of = |(number, branch)| Self::of_branch(kind, number, branch, supply);
        kind.branches.iter().enumerate().flat_map(of).collect()
    }

    fn of_branch(
        kind: &Kind<'_>,
        number: usize,
        branch: &Branch,
        supply: &Supply<'_>,
    ) -> BTreeMap<Number, Self> {
        let mut courses = BTreeMap::<Number, Self>::new();
        let mut prefix = Prefix { stored_bytes: kind.captured_bytes, ..Prefix::default() };
        let stages = branch.stages.len();
        for cut in 0..=stages {
            let band = match cut {
                _ if cut == stages => LAST_BAND,
                _ if cut <= EXACT_CUTS || stages <= LAST_BAND => cut,
                _ => EXACT_CUTS + cut.ilog2() as usize / 2,
            };
            let result = [Form { work: None, bytes: branch.delivered_bytes.unwrap_or(0.0) }];
            let forms = if cut == stages { &result[..] } else { &branch.forms[cut] };
            for (form_number, form) in forms.iter().enumerate() {
                let prefix = match form.work {
                    Some(work) => prefix.after(work, 0.0, supply),
                    None if cut == stages => prefix,
                    None => continue,
                };
                for course in Self::leaving(branch, kind.is_stored, cut, form.bytes, prefix, supply)
                {
                    // A model has several branches or several forms, and never both.
                    let number = 16 * band + 5 * (number + form_number) + course.exit as usize;
                    courses.entry(number).or_insert(course).relax(&course);
                }
            }
            let Some(stage) = branch.stages.get(cut) else { break };
            let Some(work) = stage.in_orbit[kind.platform] else { break };
            let was_scene = prefix.stored_bytes >= kind.captured_bytes;
            prefix = prefix.after(work, stage.fleet_s(), supply);
            if was_scene {
                prefix.on_scene = [prefix.seconds, prefix.joules];
            }
            prefix.stored_bytes = prefix.stored_bytes.min(stage.output_bytes);
        }
        courses
    }

    /// The courses on which `bytes` leave the source after `cut` stages.
    fn leaving(
        branch: &Branch,
        is_stored: bool,
        cut: usize,
        bytes: f64,
        prefix: Prefix,
        supply: &Supply<'_>,
    ) -> impl Iterator<Item = Self> {
        let rest = &branch.stages[cut..];
        let fleet_s = |count: usize| rest[..count].iter().map(|it| it.fleet_s()).sum::<f64>();
        let ground_s = |from: usize| rest[from..].iter().map(|it| it.ground_s()).sum::<f64>();
        // Another satellite may code the data, which is not counted as work.
        let least_bytes = |cuts: std::ops::Range<usize>| {
            branch.forms[cuts].iter().flatten().map(|it| it.bytes).fold(f64::INFINITY, f64::min)
        };
        // Each has its time on other satellites, the bytes that land, and its time at a station.
        let mut exits = vec![(Exit::Down, 0.0, bytes, ground_s(0))];
        match (rest.len(), branch.delivered_bytes) {
            (0, None) => exits = vec![(Exit::Done, 0.0, 0.0, 0.0)],
            (0, Some(_)) => exits.push((Exit::LinkAndDown, 0.0, bytes, 0.0)),
            (left, delivered) => {
                exits.push((Exit::LinkAndFinish, fleet_s(left), delivered.unwrap_or(0.0), 0.0));
                exits.push((Exit::LinkAndDown, 0.0, least_bytes(cut..cut + 1), ground_s(0)));
                if left > 1 {
                    let landed = least_bytes(cut + 1..cut + left);
                    exits.push((Exit::LinkAndCut, fleet_s(1), landed, ground_s(left - 1)));
                }
            }
        }
        let stored = f64::from(is_stored);
        exits.into_iter().filter_map(move |(exit, relayed_s, landed_bytes, ground_s)| {
            let (airtime_s, sending_j) = match exit {
                Exit::Done => (0.0, 0.0),
                _ => supply.sending(bytes, exit == Exit::Down)?,
            };
            let uses = Scarce::ALL.map(|scarce| match scarce {
                Scarce::Processor => prefix.seconds,
                Scarce::Battery => prefix.joules + sending_j,
                Scarce::Heat => prefix.joules,
                Scarce::Links if exit == Exit::Down || exit == Exit::Done => 0.0,
                Scarce::Links => bytes,
                Scarce::Downlink if exit == Exit::Down => bytes,
                Scarce::Downlink => 0.0,
                Scarce::Terminals => airtime_s,
                Scarce::StoreOrRadios => stored * prefix.stored_bytes.min(bytes),
                Scarce::StoreOrProcessor => stored * prefix.on_scene[0],
                Scarce::StoreOrBattery => stored * prefix.on_scene[1],
                Scarce::AllProcessors => prefix.fleet_s + relayed_s,
                Scarce::AllDownlinks | Scarce::Antennas | Scarce::Backhaul => landed_bytes,
                Scarce::Stations => ground_s,
            });
            uses.iter().all(|it| it.is_finite()).then_some(Self { exit, uses, relayed_s })
        })
    }

    /// Makes this stand for `other` too.
    pub(super) fn relax(&mut self, other: &Self) {
        self.uses = std::array::from_fn(|index| self.uses[index].min(other.uses[index]));
        self.relayed_s = self.relayed_s.min(other.relayed_s);
    }

    pub(super) fn use_of(&self, scarce: Scarce) -> f64 {
        self.uses[scarce as usize]
    }

    /// Whether `task` could end by its deadline on this course, if there were no other task.
    pub(super) fn is_in_time(&self, task: &Task, supply: &Supply<'_>) -> bool {
        let after = |start_s, scarce| supply.done_by(scarce, start_s, self.use_of(scarce));
        let ready_s = after(task.release.secs(), Scarce::Processor);
        let landed_s = match self.exit {
            Exit::Done => ready_s,
            Exit::Down => after(ready_s, Scarce::Downlink),
            _ => {
                let sent_s = supply.sent_on_one_link_by(ready_s, self.use_of(Scarce::Links));
                after(sent_s + self.relayed_s, Scarce::AllDownlinks)
            }
        };
        // A plan's times are rounded to nanoseconds.
        landed_s + self.use_of(Scarce::Stations) <= task.deadline.secs() + 1e-6
    }
}

impl Prefix {
    fn after(mut self, work: Work, fleet_s: f64, supply: &Supply<'_>) -> Self {
        self.seconds += work.orbit_s();
        self.joules += supply.modes.iter().map(|&it| work.joules[it]).fold(f64::INFINITY, f64::min);
        self.fleet_s += fleet_s;
        self
    }
}
