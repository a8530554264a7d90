//! Fleets without links, with scenes of gigabytes and deadlines of hours, run by the program itself.
//! Their batteries are worked out again from `steps.csv` and `sunlight.csv` alone.

use iapetus_core::random;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::{replaying, seeds};
use crate::command_line::Shell;
use crate::process::{column, json, numbers};

const POLICIES: [&str; 5] = ["iapetus-search", "greedy", "ground-only", "local-dense", "janus"];
const RESERVE: f64 = 0.3;

struct Fleet {
    scenario: String,
    capacity_j: f64,
    base_w: f64,
    solar_w: f64,
    board_w: f64,
    downlink_w: f64,
    /// The horizon and a deadline, up to which the results list the sunlight.
    end_s: f64,
}

impl Fleet {
    /// Batteries are small beside the work, so that the reserve often binds.
    fn draw(seed: u64) -> Self {
        let rng = &mut random::stream(seed, "fleet", 0);
        let [base_w, board_w, downlink_w] =
            [3.0..8.0, 5.0..40.0, 8.0..40.0].map(|range| rng.random_range::<f64, _>(range));
        let solar_w = base_w * rng.random_range(1.7..3.0);
        let battery_wh = base_w * rng.random_range(1.0..2.5);
        let (horizon_s, deadline_s) = (20_000.0, *[1800.0, 7200.0, 86_400.0].choose(rng).unwrap());
        let (satellites, images) = (rng.random_range(1..=4), rng.random_range(93..=4630));
        let timed_s = rng.random_range(1.0..10.0);
        let rate = rng.random_range(10.0..80.0) / horizon_s;
        let control = ["instant", "routed"].choose(rng).unwrap();
        let antennas = ["", "ground.antennas = 1"].choose(rng).unwrap();
        let deliver = ["", "workload.deliver = 'ground'"].choose(rng).unwrap();
        let scenario = format!(
            "seed = {seed}\ntime.horizon_s = {horizon_s}\nruntime.control = '{control}'\n{antennas}\n{deliver}
             workload.images = {images}\nworkload.deadline_s = {deadline_s}\nworkload.rate = {rate}
             workload.sources = {satellites}\nworkload.arrivals = 'poisson'
             compute = {{ sunlit_s = {timed_s}, eclipse_s = {timed_s} }}
             shells = [{{ name = 'imager', relays = false, planes = 1, per_plane = {satellites}, phasing = 0, \
                          altitude_km = 500, inclination_deg = 97.4, ascending_node_h = 22.5 }}]
             [power]
             compute_sunlit_w = {board_w}\ncompute_eclipse_w = {board_w}\ngsl_w = {downlink_w}
             base_w = {base_w}\nsolar_w = {solar_w}\nbattery_wh = {battery_wh}\nreserve = {RESERVE}"
        );
        let (capacity_j, end_s) = (battery_wh * 3600.0, horizon_s + deadline_s);
        Self { scenario, capacity_j, base_w, solar_w, board_w, downlink_w, end_s }
    }

    /// Checks every battery of the run in `out`, and gives the lowest share that any had.
    fn check_batteries(&self, shell: &Shell) -> f64 {
        let spans = |file: &str, owner: &str| {
            let [starts, ends] = ["start_s", "end_s"].map(|name| numbers(shell, file, name));
            column(shell, file, owner)
                .into_iter()
                .zip(starts.into_iter().zip(ends))
                .collect::<Vec<_>>()
        };
        let (lit, steps) = (spans("out/sunlight.csv", "satellite"), spans("out/steps.csv", "node"));
        let kinds = column(shell, "out/steps.csv", "kind");
        let (mut lowest_j, mut used_j) = (self.capacity_j, 0.0);
        for satellite in column(shell, "out/satellites.csv", "satellite") {
            // Each is a time, and what changes then in the supply and in the work.
            let mut switches = vec![(self.end_s, 0.0, 0.0)];
            for (_, (start_s, end_s)) in lit.iter().filter(|it| it.0 == satellite) {
                switches.extend([(*start_s, self.solar_w, 0.0), (*end_s, -self.solar_w, 0.0)]);
            }
            for ((_, (start_s, end_s)), kind) in
                steps.iter().zip(&kinds).filter(|it| it.0.0 == satellite)
            {
                let power_w = if kind == "transfer" { self.downlink_w } else { self.board_w };
                switches.extend([(*start_s, 0.0, power_w), (*end_s, 0.0, -power_w)]);
                used_j += power_w * (end_s - start_s);
            }
            switches.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (mut now_s, mut idle_w, mut work_w) = (0.0, -self.base_w, 0.0);
            let (mut level_j, mut idle_level_j) = (self.capacity_j, self.capacity_j);
            for (time_s, supply_w, more_work_w) in switches {
                let after = |from_j: f64, net_w: f64| {
                    (from_j + net_w * (time_s - now_s)).clamp(0.0, self.capacity_j)
                };
                (level_j, idle_level_j) =
                    (after(level_j, idle_w - work_w), after(idle_level_j, idle_w));
                (now_s, idle_w, work_w) = (time_s, idle_w + supply_w, work_w + more_work_w);
                // The files round times, which is worth far less than a joule.
                let least_j = (RESERVE * self.capacity_j).min(idle_level_j) - 1.0;
                assert!(
                    level_j >= least_j,
                    "{satellite} has {level_j} J at {time_s} s, under {least_j}"
                );
                lowest_j = lowest_j.min(level_j);
            }
        }
        let reported_j = json(shell, "out/summary.json")["energy_j"].as_f64().unwrap();
        assert!((reported_j - used_j).abs() < 1.0, "{reported_j} J against {used_j} J of steps");
        lowest_j / self.capacity_j
    }
}

#[test]
fn a_fleet_without_links_keeps_its_reserve_and_its_promises() {
    let (mut at_the_reserve, mut accomplished) = (0, 0);
    for seed in seeds().filter(|seed| seed % 10 == 0) {
        let (fleet, shell) = (Fleet::draw(seed), Shell::new());
        let policy = POLICIES[seed as usize / 10 % POLICIES.len()];
        replaying(seed, policy, || {
            shell.write("fleet.toml", &fleet.scenario);
            shell.succeed(&format!("run fleet.toml --policy {policy} --steps --out out"));
            at_the_reserve += usize::from(fleet.check_batteries(&shell) < RESERVE + 0.02);
            for reason in column(&shell, "out/tasks.csv", "reason") {
                assert!(
                    !["no_answer", "lost"].contains(&reason.as_str()),
                    "no fault was asked for"
                );
                accomplished += usize::from(reason.is_empty());
            }
        });
    }
    println!(
        "{at_the_reserve} fleets came to their reserve, and {accomplished} tasks were accomplished"
    );
    assert!(seeds().count() < 300 || (at_the_reserve >= 10 && accomplished >= 300));
}
