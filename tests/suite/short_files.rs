//! Files of contacts and sunlight that stop before the run does.

use std::fs;

use crate::command_line::{SMALL, Shell};
use crate::own_settings::as_released;
use crate::process::{json, shipped};

const IDLE: &str = "--policy local-dense --set workload.rate=0.0001 --force --out out";

/// `count` rows that start with `prefix`, one in each orbit, and last `length_s`.
fn each_orbit(prefix: &str, count: u32, length_s: u32) -> String {
    let row =
        |orbit| format!("{prefix},{},{}\n", 1000 + 5700 * orbit, 1000 + 5700 * orbit + length_s);
    (0..count).map(row).collect()
}

fn with_passes(count: u32) -> Shell {
    let shell = Shell::new();
    let passes = each_orbit("gsl,A,GS", count, 400);
    shell.write("passes.csv", format!("kind,a,b,start_s,end_s\ngsl,B,GS,0,1\n{passes}"));
    shell
}

#[test]
fn an_exported_world_ends_at_its_own_horizon() {
    let shell = Shell::new();
    shell.succeed(&format!("contacts {SMALL} --out world"));
    let run = "run world/imported.toml --policy greedy --force --out out";
    let words =
        ["contacts.file covers only 60 s", "time.horizon_s=60,", "contacts.ends_early=true"];
    shell.refuse(&format!("{run} --set time.horizon_s=80"), &words);
    shell.succeed(&format!("{run} --set time.horizon_s=30"));
    shell.succeed(&format!("{run} --set workload.deadline_s=60"));
    shell.succeed(&format!("{run} --set time.horizon_s=200 --set contacts.ends_early=true"));
    assert_eq!(json(&shell, "out/summary.json")["released"], 1000);
    shell.succeed("run out --out again");

    shell.succeed(&format!("contacts {SMALL} --set time.horizon_s=4 --out brief"));
    shell.succeed("check-policy brief/imported.toml --policy local-dense");

    // Without `world.json`, the links that it cut off show the same.
    let tables = "run --set contacts.file=world/contacts.csv --set contacts.world_file=";
    shell.refuse(tables, &["contacts.file covers only 90 s", "rows end at that instant"]);
    shell.refuse("run --set contacts.file=world/contacts.ionrc", &["covers only 90 s"]);
    let light =
        format!("run {SMALL} --set sunlight.file=world/sunlight.csv --set time.horizon_s=600");
    shell.refuse(&light, &["sunlight.file covers only 90 s", "sunlight.ends_early=true"]);
}

#[test]
fn so_does_one_that_a_release_exported() {
    let shell = Shell::new();
    for name in ["contacts.csv", "sunlight.csv", "world.json", "imported.toml"] {
        shell.write(name, fs::read(shipped("tests/released/run").join(name)).unwrap());
    }
    shell.refuse("run imported.toml --set time.horizon_s=600", &["covers only 40 s"]);
    shell.write(
        "imported.toml",
        shell.read("imported.toml").replace("horizon_s = 40.0", "horizon_s = 600.0"),
    );
    shell.refuse("run imported.toml", &["covers only 40 s"]);
}

#[test]
fn a_day_of_passes_does_not_cover_a_week_but_a_few_passes_may() {
    let run = format!("run {IDLE} --set contacts.file=passes.csv");
    let (shell, week) = (with_passes(15), format!("{run} --set time.horizon_s=604800"));
    shell.refuse(&week, &["contacts.file covers only 81200 s", "time.horizon_s=81200"]);
    shell.succeed(&format!("{run} --set time.horizon_s=86400"));
    with_passes(3).succeed(&week);
}

#[test]
fn light_or_shadow_that_stops_is_refused_even_for_one_satellite() {
    let shell = with_passes(3);
    let run = format!(
        "run {IDLE} --set contacts.file=passes.csv --set sunlight.file=light --set time.horizon_s=160000"
    );
    let light = |count| {
        format!(
            "satellite,start_s,end_s\n{}{}",
            each_orbit("A", 30, 3600),
            each_orbit("B", count, 3600)
        )
    };
    shell.write("light", light(30));
    shell.succeed(&run);
    shell.write("light", light(3));
    shell.refuse(&run, &["sunlight.file covers only 16000 s", "`B`"]);
    shell.write("light", light(10));
    shell.refuse(&run, &["sunlight.file covers only 55900 s", "`B`"]);
    shell.succeed(&format!("{run} --set sunlight.ends_early=true"));

    let shadows = |lengths_s: &[u32]| {
        let row = |(orbit, length_s): (u32, u32)| {
            format!("{},{}\n", 5700 * orbit, 5700 * orbit + length_s)
        };
        let rows: String = (1..).zip(lengths_s.iter().copied()).map(row).collect();
        shell.write("light", format!("\"Start Time (EpSec)\",\"Stop Time (EpSec)\"\n{rows}"));
    };
    let run = format!("{run} --set sunlight.satellites=['A'] --set sunlight.sections=['umbra']");
    shadows(&[2000; 10]);
    shell.refuse(&run, &["sunlight.file covers only 59000 s"]);
    // Eclipses that dwindle have ended for the season.
    shadows(&[1000, 950, 900, 830, 760, 680, 590, 480, 340, 100]);
    shell.succeed(&run);
}

#[test]
fn a_run_that_a_release_saved_with_a_short_file_still_opens() {
    let shell = with_passes(15);
    let meant = "--set time.horizon_s=200000 --set contacts.ends_early=true";
    shell.succeed(&format!("run {IDLE} --set contacts.file=passes.csv {meant}"));
    shell.write("out/scenario.toml", as_released(&shell.read("out/scenario.toml")));
    let (code, _, notes) = shell.run("run out --out again");
    assert!(code == 0 && notes.contains("covers only 81200 s"), "{notes}");
    assert_eq!(shell.read("out/tasks.csv"), shell.read("again/tasks.csv"));
    shell.succeed("run again --out third");
    shell.refuse("run out --set time.horizon_s=300000", &["covers only 81200 s"]);
}
