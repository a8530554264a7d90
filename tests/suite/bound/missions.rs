//! The bound on missions: against exact optima, and against every policy on random ones.

use std::fmt::Write;

use iapetus::{Experiment, Outcome, Registry, Scenario, Statistics, most_accomplished};
use iapetus_core::*;
use iapetus_runtime::Faults;
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::command_line::Shell;
use crate::stages::fleets_with_stages;
use crate::toy::{Toy, policy, scenario};

/// The scenario in `s.toml`, with its world and its tasks.
fn unrolled(shell: &Shell) -> (Scenario, SystemModel, World, Vec<Capture>) {
    let scenario = Scenario::load(shell.0.path().join("s.toml").to_str().unwrap(), &[]).unwrap();
    let mut built = scenario.build().unwrap();
    let mut world = World::new(built.topology);
    for index in 0.. {
        world.extend(built.feed.segment(index).unwrap());
        if world.window().end >= scenario.end() {
            break;
        }
    }
    let captures = (0..).map_while(|index| built.feed.capture(index).unwrap()).collect();
    (scenario, built.model, world, captures)
}

fn most_by_any_policy(scenario: &Scenario, released: usize) -> f64 {
    let accomplished = |policy| {
        let scenario = scenario.clone().with(&[format!("policy={policy}")]).unwrap();
        let run = Experiment::new(scenario, &Registry::new()).unwrap().run(Statistics::default());
        (run.observer.tar() * released as f64).round()
    };
    policies().into_iter().map(accomplished).fold(0.0, f64::max)
}

/// Requires that the bound is the `exact` optimum, and that some policy reaches it. `passes` are rows of
/// contacts, and `arrivals` of releases and clouds.
fn assert_exact(exact: impl Fn(&[Capture], &CostModel) -> usize, files: [&str; 3]) {
    let ([passes, arrivals, settings], shell) = (files, Shell::new());
    shell.write("contacts.csv", format!("from,to,start_s,end_s,rate_bps\n{passes}"));
    shell.write("a.csv", format!("release_s,source\n{arrivals}"));
    let files = "contacts = { file = 'contacts.csv', stations = ['G'], delay_s = 0 }\n\
                 time.horizon_s = 1000\nworkload.arrivals_file = 'a.csv'\n";
    shell.write("s.toml", format!("{files}{settings}"));
    let (scenario, model, world, captures) = unrolled(&shell);
    let exact = exact(&captures, model.costs_of_model(0)) as f64;
    assert!(0.0 < exact && exact < captures.len() as f64, "{exact} is no test of {settings}");
    let reached = most_by_any_policy(&scenario, captures.len());
    let bound = most_accomplished(&world, &model, &captures).unwrap();
    assert_eq!([reached, bound], [exact; 2], "{settings}");
}

/// Data without a model, of which a task takes 100 s at 8 Mbit/s.
const RAW: &str =
    "model.backbone = 'none'\nworkload.input_bytes = 1e8\nworkload.deadline_s = 3000\n";

#[test]
fn parts_use_passes_that_are_each_too_short() {
    let passes = "A,G,100,170,8e6\nA,G,1000,1070,8e6\nA,G,2000,2070,8e6\nA,G,5000,9000,8e6\n";
    assert_exact(|_, _| 2, [passes, &"0,A\n".repeat(5), RAW]);
}

#[test]
fn a_task_whose_life_has_no_pass_is_lost_however_idle_the_fleet() {
    let settings = RAW.replace("3000", "300");
    let arrivals = "0,A\n100,A\n500,A\n650,A\n900,A\n";
    assert_exact(|_, _| 2, ["A,G,550,800,8e6\n", arrivals, &settings]);
}

#[test]
fn a_store_keeps_only_so_much_for_the_next_pass() {
    let arrivals: String = (0..20).map(|task| format!("{},A\n", 10 * task)).collect();
    let settings = format!("{RAW}storage.capacity_bytes = 7.5e8");
    assert_exact(|_, _| 7, ["A,G,500,3000,8e6\n", &arrivals, &settings]);
}

#[test]
fn sources_share_one_antenna_and_one_backhaul() {
    let (passes, arrivals) = ("A,G,0,450,8e6\nB,G,0,450,8e6\n", "0,A\n0,B\n".repeat(4));
    let settings = format!("{RAW}ground.antennas = 1");
    assert_exact(|_, _| 4, [passes, &arrivals, &settings]);
    let (passes, settings) =
        (passes.replace("8e6", "8e9"), format!("{RAW}ground.backhaul_bps = 1e6"));
    assert_exact(|_, _| 3, [&passes, &arrivals, &settings]);
}

fn answers<'a>(captures: &'a [Capture], costs: &'a CostModel) -> impl Iterator<Item = Answer> {
    let stage = costs.listed_stage(0).unwrap();
    captures.iter().map(|capture| stage.answer(0, &stage.variants[0], &capture.truth))
}

#[test]
fn what_a_filter_rightly_drops_needs_no_pass_and_what_it_misses_is_lost() {
    let settings = "workload.input_bytes = 1e8\nworkload.deadline_s = 3000\nworkload.deliver = 'ground'\n\
        model.stages = [{ stage = 'f', time_s = 1, output_bytes = 1e8, pass_share = 0.6, miss_rate = 0.3 }, \
        { stage = 'pack', time_s = 1, output_bytes = 1e8 }]";
    let exact = |room: usize| {
        move |captures: &[Capture], costs: &CostModel| {
            let count = |wanted| answers(captures, costs).filter(|&it| it == wanted).count();
            count(Answer::Drop(Dropped::Rightly)) + count(Answer::GoOn).min(room)
        }
    };
    let arrivals = "0,A\n".repeat(24);
    assert_exact(exact(3), ["A,G,500,850,8e6\n", &arrivals, settings]);
    assert_exact(exact(24), ["A,G,100,3000,8e6\n", &arrivals, settings]);
}

#[test]
fn only_the_tasks_that_exit_or_meet_a_quick_expert_are_in_time() {
    let arrivals: String = (0..20).map(|task| format!("{},A\n", 40 * task)).collect();
    let run = |rows: &str, quick: Answer| {
        let settings = format!("workload.input_bytes = 1e9\nmodel.stages = [{rows}]");
        let exact = |all: &[Capture], costs: &CostModel| {
            answers(all, costs).filter(|&it| it == quick).count()
        };
        assert_exact(exact, ["A,G,0,2000,8\n", &arrivals, &settings]);
    };
    let slow = "{ stage = 'slow', time_s = 99, output_bytes = 1 }";
    let small = "{ stage = 'small', time_s = 1, output_bytes = 1e6, exit_share = 0.5 }";
    run(&format!("{small}, {slow}"), Answer::Exit);
    // The slow expert's quick variant is too poor.
    let router = "{ stage = 'r', time_s = 1, output_bytes = 1e6, next = 'quick or slow' }";
    let quick = "{ stage = 'quick', time_s = 1, output_bytes = 1 }";
    let variants = "{ stage = 'slow', variant = 'full', time_s = 31, output_bytes = 1 }, \
                    { stage = 'slow', variant = 'poor', time_s = 1, output_bytes = 1, quality = 0.5 }";
    run(&format!("{router}, {quick}, {variants}"), Answer::RouteTo(1));
}

#[test]
fn a_source_makes_only_so_many_jpegs() {
    let mut model =
        scenario(&["workload.ingress=jpeg", "workload.quality_target=0"]).system_model();
    let profile = &mut model.costs[0].profile;
    for times in [&mut profile.sunlit, &mut profile.eclipse] {
        times.resize = Span::from_secs(4.0);
        times.fixed.fill(Span::from_secs(99.0));
    }
    let toy = Toy::new(&[1], 1, model).link(0, 1, crate::toy::ALWAYS, 1e9);
    let mut toy = (0..20).fold(toy, |toy, _| toy.task(0, 0.0));
    toy.captures.iter_mut().for_each(|it| it.task.quality_target = 0.0);
    let reached = run_toy(&toy, "ground-only");
    let bound = most_accomplished(&toy.world(), &toy.model, &toy.captures).unwrap();
    assert_eq!([reached, bound], [7.0; 2]);
}

fn run_toy(toy: &Toy, name: &str) -> f64 {
    let policy = policy(&[&format!("policy={name}")], &toy.model);
    let records = toy.run(move || policy(), Faults::default()).observer.0;
    records.iter().filter(|it| it.outcome == Outcome::Accomplished).count() as f64
}

/// All but the one that cannot run a stage table.
fn policies() -> Vec<&'static str> {
    Registry::new().policies().map(|(name, _)| name).filter(|&name| name != "maratd3").collect()
}

/// `BOUND_SEEDS=N` tries more worlds.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("BOUND_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

/// Compares the best policy's count with the bound, world by world, and requires that the bound is of use.
fn compare(worlds: impl Iterator<Item = (f64, f64, usize)>, least_share: f64) {
    let (mut reached, mut allowed, mut released) = (0.0, 0.0, 0.0);
    for (seed, (best, bound, tasks)) in worlds.enumerate() {
        println!("seed {seed}: {best} of {tasks}, bound {bound}");
        assert!(best <= bound, "seed {seed}: {best} against {bound}");
        let share = |count| count / tasks as f64;
        (reached, allowed, released) =
            (reached + share(best), allowed + share(bound), released + 1.0);
    }
    println!("mean TAR {:.3}, bound {:.3}", reached / released, allowed / released);
    // Of the tasks that the best policy loses, the bound shows this share to be lost under any.
    assert!(released - allowed > least_share * (released - reached), "{reached}, {allowed}");
}

#[test]
fn no_policy_passes_the_bound_in_small_worlds_with_every_kind_of_stage_and_limit() {
    let [with_stages, without_model] = fleets_with_stages();
    let coded = scenario(&["workload.ingress=jpeg", "model.codec=fitted"]).system_model();
    let models = [with_stages.clone(), without_model, with_stages, coded];
    let world = |seed| {
        let rng = &mut random::stream(seed, "bound's toy", 0);
        let toy = Toy::random(seed, models[seed as usize % models.len()].clone());
        let mut toy = toy.with_random_mission(seed).with_random_priorities(seed);
        let allowance = Span::from_secs(*[2.0, 8.0, 30.0, 700.0].choose(rng).unwrap());
        for Capture { task, .. } in &mut toy.captures {
            (task.deadline, task.value) = (task.release + allowance, rng.random_range(1.0..3.0));
        }
        let (model, scene) = (&mut toy.model, rng.random_range(40_000_000..400_000_000));
        model.min_part = Span::from_secs(0.3);
        model
            .platforms
            .iter_mut()
            .for_each(|it| it.storage_bytes = rng.random_bool(0.5).then_some(scene));
        model.backhaul_bps =
            toy.topology.stations().map(|_| rng.random_bool(0.5).then_some(2e7)).collect();
        let best = policies().into_iter().map(|name| run_toy(&toy, name)).fold(0.0, f64::max);
        let bound = most_accomplished(&toy.world(), &toy.model, &toy.captures).unwrap();
        (best, bound, toy.captures.len())
    };
    compare(seeds(24).map(world), 0.3);
}

/// Some imagers for some hours, with a few stations, and one of four workloads.
fn random_mission(seed: u64, shell: &Shell) {
    let rng = &mut random::stream(seed, "bound's mission", 0);
    let station =
        |name| format!("{name},{},{}\n", rng.random_range(-70..80), rng.random_range(-180..180));
    let stations: String = ["X", "Y", "Z"].map(station).concat();
    shell.write("stations.csv", format!("name,lat_deg,lon_deg\n{stations}"));
    let mut spread = |least: f64, most: f64| rng.random_range(least.ln()..most.ln()).exp();
    let (bytes, slow_s, has_links) = (spread(1e8, 2e9).round(), spread(5.0, 300.0), seed % 5 == 4);
    let mut text = format!(
        "seed = {seed}\ntime.horizon_s = 14400\nlinks.enabled = {has_links}\n\
         constellation = {{ planes = 1, per_plane = {}, phasing = 0, inclination_deg = 97.4 }}\n\
         ground = {{ stations = 'stations.csv', min_elevation_deg = 10, antennas = 1, rate_bps = {:.0}, backhaul_bps = {:.0} }}\n\
         storage.capacity_bytes = {:.0}\npower = {{ solar_w = {:.1}, battery_wh = {:.1} }}\n\
         [workload]\nsources = 3\nrate = 0.004\narrivals = 'poisson'\ndeliver = 'ground'\ninput_bytes = {bytes}\n",
        if has_links { 12 } else { 3 },
        spread(2e7, 3e8),
        spread(1e7, 1e9),
        bytes * spread(3.0, 100.0),
        spread(14.0, 60.0),
        spread(8.0, 60.0),
    );
    let filter = format!(
        "{{ stage = 'f', time_s = 1, output_bytes = {bytes}, max_cloud = 0.7, miss_rate = 0.05 }}"
    );
    let detector =
        format!("{{ stage = 'd', time_s = {slow_s}, ground_s = 1, output_bytes = 4096 }}");
    let small = format!("{{ stage = 's', time_s = 2, output_bytes = {bytes}, exit_share = 0.4 }}");
    let classes = match seed % 4 {
        0 => vec!["backbone = 'none'".into()],
        1 => vec![format!("stages = [{filter}, {detector}]")],
        2 => vec![format!("stages = [{small}, {detector}]"), "backbone = 'none'".into()],
        _ => vec![
            format!("stages = [{filter}, {detector}]\npriority = 1\nvalue = 10\nalso = ['c1']"),
            format!("stages = [{filter}]\nshare = 0"),
        ],
    };
    for (number, class) in classes.iter().enumerate() {
        let deadline_s = spread(900.0, 30_000.0).round();
        writeln!(
            text,
            "[[workload.classes]]\nname = 'c{number}'\ndeadline_s = {deadline_s}\n{class}"
        )
        .unwrap();
    }
    shell.write("s.toml", text);
}

#[test]
fn no_policy_passes_the_bound_on_missions_of_hours() {
    let world = |seed| {
        let shell = Shell::new();
        random_mission(seed, &shell);
        let (scenario, model, world, captures) = unrolled(&shell);
        let bound = most_accomplished(&world, &model, &captures).unwrap();
        (most_by_any_policy(&scenario, captures.len()), bound, captures.len())
    };
    compare(seeds(12).map(world), 0.7);
}
