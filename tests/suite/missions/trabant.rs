//! The script that repeats Trabant's study, on twenty invented minutes.

use std::process::Command;

use crate::command_line::Shell;
use crate::process::{Process, shipped};

const FRAMES: u32 = 240;
const STEP_S: f64 = 5.0;
const HORIZON_S: f64 = FRAMES as f64 * STEP_S;

/// A polar orbit that crosses the station after 600 s. Every third frame is clear, and the last sixty are dark.
fn frames() -> String {
    let row = |number: u32| {
        let time_s = f64::from(number) * STEP_S;
        let (lat, lon) = (34.93 + 0.0635 * (time_s - 600.0), 108.89 - 0.004178 * (time_s - 600.0));
        let cloud = if number.is_multiple_of(3) { 0.3 } else { 0.31 };
        format!("{},{lat},{lon},490,{},{cloud}\n", time_s * 1e3, u8::from(number < 180))
    };
    format!(
        "t_ms,lat,lon,alt,is_sunlit,cloud_fraction\n{}",
        (0..FRAMES).map(row).collect::<String>()
    )
}

#[test]
fn the_study_has_the_figures_that_its_table_gives_by_hand() {
    let shell = Shell::new();
    shell.write("frames.csv", frames());
    // 50 W are spare, so the 5.75 Wh from 60 to 70 % take 414 s.
    shell.write(
        "power.csv",
        "time_s,solar_harvested_energy_w,total_energy_w\n0,61.518,10\n600,61.518,10\n",
    );
    let mut script = Command::new("python3");
    script.arg(shipped("scripts/trabant_study.py"));
    script.args([".", "--functions", "4", "--program", env!("CARGO_BIN_EXE_iapetus")]);
    let log = Process::start(&shell, script.env("HOME", shell.0.path())).exits(0);
    let lines: Vec<serde_json::Value> =
        log.lines().map(|line| serde_json::from_str(line).expect(&log)).collect();
    let [track, free, charged, cooled] = &lines[..] else { panic!("{log}") };
    let near = |value: &serde_json::Value, expected: f64, within: f64| {
        assert!((value.as_f64().unwrap() - expected).abs() <= within, "no {expected} in {log}");
    };
    let [start_s, end_s] = [0, 1].map(|edge| track["passes_s"][0][edge].as_f64().unwrap());
    assert!((start_s + end_s - 1200.0).abs() < 5.0 && end_s - start_s > 300.0, "{log}");

    for run in [free, charged, cooled] {
        assert!(
            run["frames"] == FRAMES && run["kept"] == 60 && run["unaccomplished"] == 0,
            "{log}"
        );
        near(&run["computing_w"], 1.518 + (240.0 * 0.01 + 60.0 * 1.853) / HORIZON_S, 1e-4);
        near(&run["results_bps"], 60.0 * 851_968.0 * 0.146 * 8.0 / HORIZON_S, 1.0);
        // A clear frame comes every 15 s, and takes just over a second.
        near(&run["delivered"], ((end_s - 1.06) / 15.0).ceil(), 0.0);
    }
    near(&free["first_call_s"], 0.038, 1e-6);
    near(&free["radio_on_s"], start_s, 1e-6);
    // The filter of the frames that have waited runs first, which takes up to 83 times 0.038 s.
    near(&charged["first_call_s"], 414.0 + 1.6, 1.6);
}
