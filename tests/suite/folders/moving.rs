//! A folder that is moved or copied repeats, explains and reports, or names what is missing.

use super::{TINY, python};
use crate::command_line::Shell;

const STATIONS: &str = "name,lat_deg,lon_deg\nKiruna,67.8,20.9\n";

/// The stations on the map of the report on `folder`, and what was noted.
fn stations_drawn(shell: &Shell, folder: &str) -> (serde_json::Value, String) {
    let notes = shell.notes(&format!("report {folder}"));
    let page = shell.read(format!("{folder}/report.html"));
    let data = page.split_once(r#"id="data">"#).unwrap().1.split_once("</script>").unwrap().0;
    (
        serde_json::from_str::<serde_json::Value>(data).unwrap()["tracks"][0]["stations"].clone(),
        notes,
    )
}

#[test]
fn a_run_and_a_sweep_take_their_own_files_along() {
    let shell = Shell::new();
    let policy = shell.with_policy_in("a/inputs");
    shell.write("a/inputs/stations.csv", STATIONS);
    let world = format!("{policy} --set ground.stations=a/inputs/stations.csv");
    shell.succeed(&format!("run {world} --out a"));
    shell.succeed(&format!("sweep {world} --out a"));
    shell.script("mkdir far; mv a far/b");
    shell.succeed("merge far/b --out merged");
    for folder in ["far/b", "far/b/runs/mine_seed-1", "merged/runs/mine_seed-1"] {
        shell.succeed(&format!("run {folder} --out again --force"));
        assert_eq!(shell.read("again/tasks.csv"), shell.read("far/b/tasks.csv"));
        assert!(shell.succeed(&format!("explain {folder} --task 3")).contains("As it ran"));
        assert_eq!(stations_drawn(&shell, folder).0.as_array().unwrap().len(), 1);
    }
    let moved = format!("sweep {} --seeds 2 --out far/b", world.replace("=a/", "=far/b/"));
    assert!(shell.notes(&moved).contains("1 finished run is kept"));
}

#[test]
fn a_folder_of_the_first_release_finds_its_inputs_after_a_move() {
    let shell = Shell::new();
    shell.script("mkdir -p out/inputs");
    shell.write("out/inputs/stations.csv", STATIONS);
    shell.succeed(&format!(
        "run {TINY} --policy greedy --set ground.stations=out/inputs/stations.csv --out out"
    ));
    shell.script("rm out/provenance.json; sed -i 's|\"inputs/|\"/gone/inputs/|' out/scenario.toml");
    shell.succeed("run out --out again");
    assert_eq!(shell.read("again/tasks.csv"), shell.read("out/tasks.csv"));
}

#[test]
fn a_folder_knows_its_python_and_names_what_another_machine_lacks() {
    let shell = Shell::new();
    shell.with_policy_in("code");
    let environment = std::path::Path::new(&python()).parent().unwrap().to_owned();
    let activated = [("PATH", environment.to_str().unwrap())];
    assert_eq!(
        shell.run_with(&format!("run {TINY} --policy code/mine.py --out out"), &activated).0,
        0
    );
    assert!(shell.succeed("explain out --task 1").contains("As it ran"));

    shell.write(
        "out/provenance.json",
        shell.read("out/provenance.json").replace(&python(), "/gone/python"),
    );
    let (code, _, notes) = shell.run_with("run out --trust", &activated);
    assert!(code == 0 && notes.contains("/gone/python3, which is not here"), "{notes}");

    shell.script("rm code/helper.py");
    shell.refuse("explain out --task 1 --trust", &["helper.py is missing"]);
    shell.script("rm -r code");
    shell.refuse("explain out --task 1 --trust", &["mine.py"]);
}

#[test]
fn a_report_draws_no_station_but_those_of_its_run() {
    let shell = Shell::new();
    shell.write("stations.csv", STATIONS);
    shell.succeed(&format!(
        "run {TINY} --policy greedy --set ground.stations=stations.csv --out out"
    ));
    assert_eq!(stations_drawn(&shell, "out").0[0][1], 209);
    for change in ["sed -i s/20.9/-70/ stations.csv", "rm stations.csv"] {
        shell.script(change);
        let (stations, notes) = stations_drawn(&shell, "out");
        assert!(
            stations.is_null() && notes.contains("no map") && notes.contains("stations.csv"),
            "{notes}"
        );
    }
}

#[test]
fn a_report_averages_no_runs_whose_files_only_have_the_same_name() {
    let shell = Shell::new();
    let run = |seed: u32, file: &str, out: &str| {
        shell.script(&format!("mkdir -p {out}"));
        shell.write(file, STATIONS.replace("20.9", &seed.to_string()));
        shell.succeed(&format!(
            "run {TINY} --policy greedy --seed {seed} --set ground.stations={file} --out {out}"
        ));
    };
    run(1, "a/stations.csv", "a");
    run(2, "b/stations.csv", "b");
    shell.succeed("report a b");
    assert!(shell.read("a/report.html").contains(r#""keys":["ground.stations"]"#));
    run(3, "stations.csv", "c");
    run(4, "stations.csv", "d");
    assert!(shell.notes("report c d").contains("greedy (version 2)"));
}
