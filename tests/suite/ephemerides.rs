//! An ephemeris is an input like any other: a run flies it, and notices when it has changed.

use std::fs;

use crate::command_line::Shell;
use crate::process::shipped;

#[test]
fn a_sweep_flies_an_ephemeris_and_knows_it_by_its_content() {
    let shell = Shell::new();
    let file = shipped("scenarios/tests/skyfield/iss/ephemerides/eme2000-utc.oem");
    let oem = fs::read_to_string(file).unwrap();
    shell.write("iss.oem", &oem);
    shell.write(
        "mine.toml",
        "policy = 'local-dense'\ntime = { start = 2014-01-20T22:00:00Z, horizon_s = 5 }\n\
         shells = [{ name = 'station', elements = 'iss.oem' }]",
    );
    shell.succeed("run mine.toml --out first");
    assert!(shell.read("first/tasks.csv").contains("ISS"));
    shell.succeed("run first/scenario.toml --out second");
    assert_eq!(shell.read("second/tasks.csv"), shell.read("first/tasks.csv"));

    let sweep = "sweep mine.toml --vary workload.rate=1,2 --out sweep";
    shell.succeed(sweep);
    shell.write("iss.oem", oem.replace("EME2000", "TEME"));
    shell.refuse(sweep, &["this run had other settings or files"]);
}
