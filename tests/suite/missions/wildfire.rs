//! The `wildfire` preset.

use crate::command_line::Shell;
use crate::process::{Process, column, eventually, json, numbers};

const HOURS: &str = "run wildfire --set time.horizon_s=14400";

#[test]
fn a_killed_run_resumes_to_the_same_bytes() {
    let shell = Shell::new();
    shell.succeed(&format!("{HOURS} --steps --out whole"));
    let [classes, reasons] = ["class", "reason"].map(|it| column(&shell, "whole/tasks.csv", it));
    assert!(classes.len() > 500 && classes.chunks(2).all(|pair| pair == ["alert", "bulk"]));
    // Both tasks of a capture meet the same cloud.
    assert!(reasons.chunks(2).all(|pair| (pair[0] == "filtered") == (pair[1] == "filtered")));

    let process = Process::iapetus(
        &shell,
        &format!("{HOURS} --steps --out killed --pace 2000 --checkpoint-every 0.1"),
    );
    let (checkpoint, rows) = (shell.0.path().join("killed/checkpoint"), "killed/tasks.csv.partial");
    let is_saved = || checkpoint.exists() && shell.read(rows).lines().count() > 200;
    eventually(|| is_saved().then_some(()).ok_or("no checkpoint".into()));
    drop(process);
    shell.succeed("resume killed");
    shell.succeed("run whole/imported.toml --steps --out imported");
    for file in ["tasks.csv", "steps.csv"] {
        let whole = shell.read(format!("whole/{file}"));
        assert!(shell.read(format!("killed/{file}")) == whole, "{file} after a kill");
        assert!(shell.read(format!("imported/{file}")) == whole, "{file} after an export");
    }
}

#[test]
fn it_takes_a_fire_list_and_other_stations() {
    let shell = Shell::new();
    let fires: String =
        (0..72).map(|step| format!("45.5,{},310.2,2023-08-01,0005\n", step * 5 - 177)).collect();
    shell.write("fires.csv", format!("latitude,longitude,brightness,acq_date,acq_time\n{fires}"));
    shell.write("sites.csv", "name,lat,lon\nSvalbard,78.23,15.39\n");
    shell.succeed(&format!(
        "{HOURS} --set workload.targets_file=fires.csv --set time.start=2023-08-01T00:00:00Z \
         --set ground.stations=sites.csv --set workload.swath_km=400 --out out"
    ));
    let summary = json(&shell, "out/summary.json");
    let captures = numbers(&shell, "out/tasks.csv", "event_s").len() / 2;
    assert!(captures > 5 && summary["events"]["seen"] == captures, "{summary}");
    assert!(summary["delivered"]["stations"]["Svalbard"].as_u64() > Some(1), "{summary}");
}

#[cfg(feature = "zenoh")]
#[test]
fn it_runs_on_three_hosts() {
    let shell = Shell::new();
    let [desktop, board] = crate::process::free_addresses();
    let plane = |plane| [0, 1, 2, 3].map(|slot| format!("P{plane:02}S{slot:02}"));
    // The scenes really cross the network, so they are a hundredth of the size.
    let clouds = "{ stage = 'clouds', time_s = 0.41, output_bytes = 3e6, max_cloud = 0.7 }";
    shell.write(
        "lab.toml",
        format!(
            "base = 'wildfire'\ntime.horizon_s = 40\nground.min_elevation_deg = 5\n\
             deployment = {{ patience_s = 3, speed = 10 }}\nhosts.desktop.address = '{desktop}'\n\
             hosts.orin-a = {{ address = '{board}', nodes = {:?} }}\nhosts.orin-b.nodes = {:?}\n\
             [workload]\nland_spacing_km = 300\nswath_km = 2000\ninput_bytes = 3e6\ncloud_share = 0.3\n\
             classes.bulk = {{ deadline_s = 200, stages = [{clouds}] }}\n\
             classes.alert = {{ deadline_s = 200, stages = [{clouds}, \
             {{ stage = 'detector', time_s = 1.97, output_bytes = 4096 }}] }}",
            plane(0),
            plane(1)
        ),
    );
    for host in crate::deployment::deploy(&shell, "node lab.toml", ["--steps", "", ""]) {
        host.exits(0);
    }
    shell.succeed("run lab.toml --out twin");
    for name in ["source", "release_s", "target", "class", "outcome", "reason"] {
        assert_eq!(column(&shell, "out/tasks.csv", name), column(&shell, "twin/tasks.csv", name));
    }
    let sent = column(&shell, "out/steps.csv", "bytes");
    assert!(sent.contains(&"4096".into()) && sent.contains(&"3000000".into()), "{sent:?}");
    assert_eq!(json(&shell, "out/summary.json")["complete"], true);
}

#[test]
fn a_users_orbits_replace_a_presets_pattern_with_its_ascending_node() {
    let shell = Shell::new();
    shell.write(
        "fleet.csv",
        "OBJECT_NAME,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,\
         MEAN_ANOMALY,BSTAR\nEMBER-1,2025-10-16T00:00:00,15.1,0.001,97.5,180,0,0,0\n",
    );
    for (preset, table) in [("wildfire", "constellation"), ("earth-observation", "shells.imager")] {
        let own = format!(
            "contacts {preset} --set time.horizon_s=6000 --set workload.land_spacing_km=200 \
             --set {table}.elements=fleet.csv --out {preset}"
        );
        // Given together, one of the two would have no effect.
        shell.refuse(&format!("{own} --set {table}.ascending_node_h=6"), &["Walker pattern"]);
        shell.succeed(&own);
        let sources = column(&shell, &format!("{preset}/overflights.csv"), "source");
        assert!(!sources.is_empty() && sources.iter().all(|it| it == "EMBER-1"), "{sources:?}");
    }
}
