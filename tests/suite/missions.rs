//! Shells, targets, link budgets and the `earth-observation` preset, as a user meets them.

mod captures;
mod entries;
mod events;
mod power;
mod trabant;
mod wildfire;
mod without_links;

use std::f64::consts::PI;

use iapetus::{Experiment, Outcome, Registry, Scenario};
use iapetus_core::{Contact, Interval, NodeId, Span, World};

use crate::command_line::{SMALL, Shell};
use crate::invariants::Audit;
use crate::process::{column, json, numbers};
use crate::toy::{Records, scenario};

/// The preset for long enough to have handovers, with fewer targets.
pub(crate) const MISSION: &str =
    "earth-observation --set time.horizon_s=400 --set workload.land_spacing_km=80";

fn mission(settings: &[&str]) -> Scenario {
    let settings: Vec<_> = settings.iter().map(|text| text.to_string()).collect();
    Scenario::load("earth-observation", &settings).unwrap()
}

fn world_of(scenario: &Scenario, segments: u64) -> World {
    let mut built = scenario.build().unwrap();
    let mut world = World::new(built.topology);
    (0..segments).for_each(|index| world.extend(built.feed.segment(index).unwrap()));
    world
}

#[test]
fn every_policy_keeps_every_invariant_on_the_preset() {
    let registry = Registry::new();
    for (name, _) in registry.policies() {
        for control in ["runtime.control=instant", "runtime.control=routed"] {
            println!("{name}, {control}");
            let policy = format!("policy={name}");
            let scenario =
                mission(&[&policy, control, "time.horizon_s=100", "workload.land_spacing_km=50"]);
            let (world, model) = (world_of(&scenario, 1), scenario.build().unwrap().model);
            let released = scenario.task_count();
            let finished = Experiment::new(scenario, &registry).unwrap().run(Records::default());
            let (last, records) = (&finished.result.unwrap(), &finished.observer);
            Audit { world: &world, model: &model, records, last }.safety(released);
            assert!(
                released > 30 && records.0.iter().any(|it| it.outcome == Outcome::Accomplished)
            );
        }
    }
}

#[test]
fn rates_along_a_pass_follow_the_budget_and_stay_under_shannons_limit() {
    let shell = Shell::new();
    shell.write("pole.csv", "name,lat_deg,lon_deg\nPole,90,0\n");
    shell.write(
        "lab.toml",
        "constellation = { planes = 1, per_plane = 1, inclination_deg = 90, altitude_km = 500 }\n\
         [ground]\nstations = 'pole.csv'\nmin_elevation_deg = 0\n\
         budget = { frequency_ghz = 8.09, bandwidth_hz = 96e6, eirp_dbw = 8.2, g_over_t_db_k = 29, losses_db = 1.5 }",
    );
    shell.succeed("contacts lab.toml --out out");
    let [starts, ends, rates] =
        ["start_s", "end_s", "rate_bps"].map(|it| numbers(&shell, "out/contacts.csv", it));
    assert!(starts[1..] == ends[..ends.len() - 1] && rates.len() > 20, "the rows adjoin");

    // The satellite is overhead in the middle of the pass, on a circle about the Earth's centre.
    let (orbit_m, pole_m) = (6_878_137.0_f64, 6_356_752.3);
    let overhead_s = starts[0].midpoint(ends[ends.len() - 1]);
    let turn_per_s = (pole_m / orbit_m).acos() / (overhead_s - starts[0]);
    let carrier_over_noise_hz = |time_s: f64| {
        let cosine = (turn_per_s * (time_s - overhead_s)).cos();
        let range_m = (orbit_m.powi(2) + pole_m.powi(2) - 2.0 * orbit_m * pole_m * cosine).sqrt();
        let spreading = (299_792_458.0 / 8.09e9 / (4.0 * PI * range_m)).powi(2);
        10_f64.powf((8.2 + 29.0 - 1.5) / 10.0) * spreading / 1.380_649e-23
    };
    // Bits in a symbol, from the frame: 64,800 coded bits, of which the outer code leaves these, with
    // an 80-bit header inside and 90 symbols outside. And the Es/N0 that each needs.
    let steps = [
        (2.0, 16_008.0, -2.35),
        (2.0, 21_408.0, -1.24),
        (2.0, 25_728.0, -0.30),
        (2.0, 32_208.0, 1.00),
        (2.0, 38_688.0, 2.23),
        (2.0, 43_040.0, 3.10),
        (2.0, 48_408.0, 4.03),
        (2.0, 51_648.0, 4.68),
        (2.0, 53_840.0, 5.18),
        (2.0, 57_472.0, 6.20),
        (2.0, 58_192.0, 6.42),
        (3.0, 38_688.0, 5.50),
        (3.0, 43_040.0, 6.62),
        (3.0, 48_408.0, 7.91),
        (3.0, 53_840.0, 9.35),
        (4.0, 43_040.0, 8.97),
        (4.0, 48_408.0, 10.21),
        (4.0, 51_648.0, 11.03),
        (4.0, 53_840.0, 11.61),
        (4.0, 57_472.0, 12.89),
        (5.0, 48_408.0, 12.73),
        (5.0, 51_648.0, 13.64),
        (5.0, 53_840.0, 14.28),
        (5.0, 57_472.0, 15.69),
        (5.0, 58_192.0, 16.05),
    ]
    .map(|(bits, payload, needed_db)| {
        (76.8e6 * (payload - 80.0) / (64_800.0 / bits + 90.0), needed_db)
    });
    for ((start_s, end_s), rate_bps) in starts.iter().zip(&ends).zip(rates) {
        for time_s in [start_s + 0.3, end_s - 0.3] {
            let per_hz = carrier_over_noise_hz(time_s);
            let closing = steps.iter().filter(|step| step.1 <= 10.0 * (per_hz / 76.8e6).log10());
            let expected_bps = closing.map(|step| step.0).fold(0.0, f64::max);
            assert!(
                (rate_bps / expected_bps - 1.0).abs() < 1e-5,
                "at {time_s} s: {rate_bps}, not {expected_bps}"
            );
            assert!(rate_bps < 96e6 * (1.0 + per_hz / 96e6).log2());
        }
    }
}

#[test]
fn a_pass_in_slices_gives_the_results_of_the_whole() {
    let shell = Shell::new();
    let row = |start_s, end_s| format!("gsl,A,Ground,{start_s},{end_s},1e8,0.004\n");
    let header = "kind,a,b,start_s,end_s,rate_bps,delay_s\n";
    shell.write("whole.csv", header.to_owned() + &row(10, 90));
    shell.write(
        "slices.csv",
        (5..45).fold(header.to_owned(), |rows, n| rows + &row(2 * n, 2 * n + 2)),
    );
    for policy in ["ground-only", "iapetus-search"] {
        let [whole, slices] = ["whole", "slices"].map(|file| {
            shell.succeed(&format!(
                "run --policy {policy} --set contacts.file={file}.csv \
                 --set time.horizon_s=60 --steps --force --out {file}"
            ));
            ["tasks", "steps"].map(|table| shell.read(format!("{file}/{table}.csv")))
        });
        assert!(whole == slices && whole[1].matches(",Ground,").count() > 20, "{policy}");
    }
}

#[test]
fn a_station_has_its_own_mask_rate_and_antennas() {
    let shell = Shell::new();
    shell.write(
        "sites.csv",
        "name,lat_deg,lon_deg,min_elevation_deg,rate_bps,antennas\nOwn,40,0,5,3e8,2\nUsual,40,0,,,\n",
    );
    shell.succeed(&format!(
        "contacts {SMALL} --set time.horizon_s=900 --set ground.stations=sites.csv --out out"
    ));
    let stations = column(&shell, "out/contacts.csv", "b");
    let [starts, ends, rates] =
        ["start_s", "end_s", "rate_bps"].map(|it| numbers(&shell, "out/contacts.csv", it));
    let [own_s, usual_s] = [("Own", 3e8), ("Usual", 1e8)].map(|(name, rate_bps)| {
        let rows = || (0..stations.len()).filter(|&row| stations[row] == name);
        assert!(rows().all(|row| rates[row] == rate_bps));
        rows().map(|row| ends[row] - starts[row]).sum::<f64>()
    });
    assert!(own_s > 2.0 * usual_s && usual_s > 0.0, "{own_s} s against {usual_s} s");

    let stations = format!("ground.stations={}", shell.0.path().join("sites.csv").display());
    let exported = shell.0.path().join("out/imported.toml");
    let exported =
        Scenario::load(exported.to_str().unwrap(), &["ground.antennas=5".into()]).unwrap();
    for scenario in [scenario(&[&stations, "ground.antennas=5"]), exported] {
        assert_eq!(scenario.build().unwrap().model.limits.radios.antennas, [Some(2), Some(5)]);
    }
}

#[test]
fn an_imager_has_one_partner_at_a_time_and_loses_the_acquisition_time_at_each_handover() {
    let world = world_of(&mission(&["time.horizon_s=9000", "links.terminal_range_km=3500"]), 2);
    let satellites = world.topology().satellites();
    let mut handovers = 0;
    for imager in (0..12).map(NodeId) {
        let mut links: Vec<&Contact> =
            world.links(imager).iter().flat_map(|link| &link.contacts).collect();
        links.sort_by_key(|contact| contact.interval);
        for contact in &links {
            assert_eq!(satellites[contact.b.index()].shell.as_deref(), Some("relay"));
            assert!(contact.delay.secs() * 299_792.458 <= 3500.0);
        }
        for pair in links.windows(2) {
            let gap = Interval::new(pair[0].interval.end, pair[1].interval.start).length();
            assert!(gap > Span::from_secs(11.99), "{pair:?}");
            handovers += usize::from(gap < Span::from_secs(12.01));
        }
    }
    assert!(handovers > 15, "{handovers}");
}

#[test]
fn the_exported_world_gives_the_same_tasks() {
    let shell = Shell::new();
    shell.succeed(&format!("run {MISSION} --steps --out first"));
    shell.succeed("run first/imported.toml --out second");
    shell.succeed("run first --out third");
    let tasks = shell.read("first/tasks.csv");
    assert!(tasks == shell.read("second/tasks.csv") && tasks == shell.read("third/tasks.csv"));
    assert!(
        column(&shell, "first/tasks.csv", "target").iter().all(|name| name.ends_with(['E', 'W']))
    );
    assert_eq!(column(&shell, "second/satellites.csv", "shell")[11..13], ["imager", "relay"]);
    assert!(json(&shell, "first/summary.json")["control"]["ledger_link_bytes"].as_u64() > Some(0));

    let accomplished =
        column(&shell, "first/tasks.csv", "outcome").iter().position(|it| it == "accomplished");
    let story = shell.succeed(&format!("explain {MISSION} --task {}", accomplished.unwrap()));
    assert!(story.contains("\nOver "), "{story}");
}

#[test]
fn a_listed_target_names_its_tasks_and_their_class() {
    let shell = Shell::new();
    shell.write(
        "targets.csv",
        "name,lat_deg,lon_deg,class\nNorth,82.6,0,alert\nSouth,-82.6,0,survey\n",
    );
    shell.succeed("run earth-observation --set workload.targets_file=targets.csv --set workload.swath_km=3000 \
                   --set time.horizon_s=1000 --set workload.min_sun_elevation_deg=0 --out out");
    // In October the Sun has set for the winter in the far north.
    let [targets, classes] = ["target", "class"].map(|name| column(&shell, "out/tasks.csv", name));
    assert!(
        targets.len() >= 2
            && targets.iter().all(|it| it == "South")
            && classes.iter().all(|it| it == "survey")
    );
}

#[test]
fn settings_that_targets_replace_are_refused() {
    let refusals = |settings| mission(settings).build().unwrap().refusals;
    assert_eq!(refusals(&[]), []);
    let refused = refusals(&["workload.rate=9", "workload.sources=3"]);
    assert_eq!(refused.len(), 2);
    for (refusal, setting) in refused.iter().zip(["workload.rate = 9", "workload.sources = 3"]) {
        let start =
            format!("`{setting}` (from --set): has no effect where tasks come from targets");
        assert!(refusal.to_string().starts_with(&start), "{refusal}");
    }
}

#[test]
fn a_mission_that_makes_no_sense_is_refused_by_name() {
    let shell = Shell::new();
    shell.write("none.csv", "name,lat_deg,lon_deg\n");
    shell.write("far.csv", "name,lat_deg,lon_deg\nPole,90,0\n");
    shell.write("odd.csv", "name,lat_deg,lon_deg\nA,1,2\nB,95,0\n");
    let one = "[[shells]]\nname = 'a'\nplanes = 2\n";
    for (settings, words) in [
        (
            "workload.deliver = 'ground'\nground.stations = 'none.csv'",
            &["workload.deliver", "no station"][..],
        ),
        ("workload.targets_file = 'none.csv'", &["none.csv", "no target"]),
        ("workload.targets_file = 'odd.csv'", &["odd.csv", "line 3", "95"]),
        ("workload.targets_file = 'far.csv'", &["no imager passes over a target"]),
        ("workload = { targets_file = 'far.csv', land_spacing_km = 100 }", &["set only one"]),
        ("links.terminals = 0", &["links.terminals", "from 1"]),
        ("ground.budget.frequency_ghz = 8", &["ground.budget", "bandwidth_hz"]),
        ("runtime.control = 'slow'", &["runtime.control", "routed"]),
        (&format!("{one}{one}"), &["shells.1.name", "earlier shell"]),
        (&format!("{one}altitude_km = 5"), &["shells.a.altitude_km", "lab.toml"]),
        (&format!("{one}image = false"), &["did you mean `shells.a.images`"]),
        (&format!("{one}images = false"), &["at least one shell must image"]),
        (&format!("{one}platform = 'atlas-200'"), &["did you mean `atlas-200-dk`"]),
        (&format!("constellation.planes = 3\n{one}"), &["constellation.planes", "[[shells]]"]),
        ("base = 'earth-observation'\nsources.names = ['relay-P00S00']", &["does not image"]),
    ] {
        shell.write("lab.toml", settings);
        shell.refuse("run lab.toml --set time.horizon_s=20", words);
    }
}
