//! Scenarios that still have `rules.held_paths`, which earlier releases saved.

use iapetus::Scenario;

use crate::command_line::Shell;

const TINY: &str = "--set constellation.planes=4 --set constellation.per_plane=6 \
                    --set time.horizon_s=2 --policy greedy";
const REFUSAL: [&str; 3] = ["rules.held_paths = true", "remove the key", "release 0.1.0"];

/// Makes the scenario in `folder` one that a run saved with held paths, checksum and all.
fn hold_paths(shell: &Shell, folder: &str) {
    let file = format!("{folder}/scenario.toml");
    let text = shell.read(&file).replace("[rules]\n", "[rules]\nheld_paths = true\n");
    shell.write(&file, toml::from_str::<Scenario>(&text).unwrap().to_toml());
    assert!(shell.read(&file).contains("held_paths = true"));
}

#[test]
fn held_paths_that_are_off_are_dropped() {
    let scenario = Scenario::default().with(&["rules.held_paths=false"]).unwrap();
    assert_eq!(scenario.to_toml(), Scenario::default().to_toml());
    assert!(!scenario.to_toml().contains("held_paths"));

    let shell = Shell::new();
    shell.succeed(&format!("sweep {TINY} --set rules.held_paths=false --out out"));
    let (code, _, notes) = shell.run(&format!("sweep {TINY} --out out"));
    assert!(code == 0 && notes.contains("kept"), "{notes}");
}

#[test]
fn a_user_who_asks_for_held_paths_is_told_the_upgrade_step() {
    let shell = Shell::new();
    shell.write("held.toml", "rules.held_paths = true");
    shell.refuse("run held.toml", &REFUSAL);
    shell.refuse(&format!("sweep {TINY} --vary rules.held_paths=false,true --out out"), &REFUSAL);
}

#[test]
fn results_with_held_paths_open_but_do_not_run() {
    let shell = Shell::new();
    shell.succeed(&format!("run {TINY} --out held"));
    hold_paths(&shell, "held");
    let (code, _, notes) = shell.run("report held");
    assert!(code == 0 && !notes.contains("no map"), "{notes}");
    shell.refuse("run held", &REFUSAL);
    shell.succeed("run held --set rules.held_paths=false");

    // As if it had been killed before its first checkpoint.
    std::fs::remove_file(shell.0.path().join("held/summary.json")).unwrap();
    shell.refuse("resume held", &REFUSAL);

    shell.succeed(&format!("sweep {TINY} --out shard"));
    hold_paths(&shell, "shard/runs/greedy_seed-1");
    shell.succeed("merge shard --out whole");
    assert!(shell.read("whole/runs/greedy_seed-1/scenario.toml").contains("held_paths = true"));
}
