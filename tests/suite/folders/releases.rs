//! Rows from two releases, or from two builds of a program with plugins, are never mixed unsaid.

use std::process::Command;

use super::TINY;
use crate::command_line::Shell;
use crate::process::{Process, column, json, shipped};

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// What made the released sweep, apart from its policies and seeds.
const OLD_SWEEP: &str = "sweep run/scenario.toml --set time.horizon_s=10 --out sweep";
const RATES: &str = "--vary workload.rate=3,5";

/// The release of each row of `policy`.
fn versions(shell: &Shell, policy: &str) -> Vec<String> {
    let [policies, versions] = ["policy", "version"].map(|it| column(shell, "sweep/sweep.csv", it));
    policies.iter().zip(versions).filter(|(own, _)| *own == policy).map(|(_, it)| it).collect()
}

#[test]
fn this_release_has_a_number_that_no_stored_results_have() {
    let found = Shell::new().script(&format!(
        "grep -rhoE --include=summary.json '\"version\": \"[^\"]+' '{}'",
        shipped("tests/released").display()
    ));
    assert!(
        found.lines().all(|line| !line.ends_with(&format!("\"{VERSION}"))),
        "raise the version"
    );
}

#[test]
fn old_rows_run_again_before_seeds_are_added_whether_or_not_they_are_listed() {
    let shell = Shell::new().with_released("run").with_released("sweep");
    let old = "greedy_workload.rate=5_seed-2/summary.json";
    let before = shell.read(format!("sweep/runs/{old}"));
    let notes = shell
        .notes(&format!("{OLD_SWEEP} --policy greedy --vary workload.rate=3 --seed 3 --jobs 1"));
    assert!(notes.contains("5/5: greedy workload.rate=3, seed 3"), "{notes}");
    assert_eq!(versions(&shell, "greedy"), [VERSION; 5]);
    assert_eq!(versions(&shell, "iapetus-search"), ["0.1.0"; 4]);
    assert_eq!(shell.read(format!("sweep/outdated/{old}")), before);

    // As if the sweep had been stopped before it came to this run.
    shell.script("rm -r sweep/runs/greedy_workload.rate=5_seed-1");
    shell.succeed(&format!("{OLD_SWEEP} --policy greedy --vary workload.rate=3 --seed 3"));
    assert_eq!(versions(&shell, "greedy"), [VERSION; 5]);
}

#[test]
fn another_policy_is_added_beside_old_rows_which_say_what_they_are() {
    let shell = Shell::new().with_released("run").with_released("sweep");
    let notes = shell.notes(&format!("{OLD_SWEEP} --policy greedy,janus {RATES} --seeds 2"));
    assert!(
        notes.contains("`greedy` are of Iapetus 0.1.0")
            && notes.contains("4 finished runs are kept")
    );
    assert_eq!(versions(&shell, "greedy"), ["0.1.0"; 4]);
    assert_eq!(versions(&shell, "janus"), [VERSION; 4]);

    let elsewhere = OLD_SWEEP.replace("--out sweep", "--out shard");
    shell.succeed(&format!("{elsewhere} --policy greedy {RATES} --seed 3"));
    shell.refuse("merge shard --out sweep", &["another version of Iapetus"]);
}

/// Makes the sweep in `out` look as if release 0.1.0 had run it.
fn age_sweep(shell: &Shell) {
    shell.script(&format!("sed -i 's/\"{VERSION}\"/\"0.1.0\"/' out/runs/*/*.json"));
}

#[test]
fn a_policy_is_added_to_an_old_sweep_whose_command_has_a_key_without_an_effect() {
    let shell = Shell::new();
    shell.write("unused.toml", "recovery = { enabled = true, attempts = 2 }");
    let off = "unused.toml --set recovery.enabled=false";
    shell.succeed(&format!("sweep {off} {TINY} --policy greedy --out out"));
    let add = format!("sweep {TINY} --set recovery.attempts=2 --policy janus --out out");
    shell.refuse(&add, &["has no effect"]);
    age_sweep(&shell);
    shell.succeed(&add);
}

#[test]
fn no_old_row_is_set_aside_for_a_run_that_cannot_start() {
    let shell = Shell::new();
    shell.write("stations.csv", "name,lat_deg,lon_deg\nA,10,20\n");
    let sweep =
        format!("sweep {TINY} --set ground.stations=stations.csv --policy greedy --out out");
    shell.succeed(&sweep);
    age_sweep(&shell);
    shell.write("stations.csv", "name,lat_deg,lon_deg\nA,100,20\n");
    shell.refuse(&format!("{sweep} --force"), &["stations.csv"]);
    assert!(shell.has("out/runs/greedy_seed-1/summary.json") && !shell.has("out/outdated"));
}

#[cfg(feature = "zenoh")]
#[test]
fn the_package_of_an_earlier_release_is_refused_since_it_names_no_modules() {
    let shell = Shell::new();
    let policy = shell.with_policy_in("code");
    shell.script("mkdir -p old/iapetus && touch old/iapetus/__init__.py old/iapetus/__main__.py");
    let (code, _, errors) = shell.run_with(&format!("run {policy}"), &[("PYTHONPATH", "old")]);
    assert!(code == 2 && errors.contains("package of release 0.1.0"), "{errors}");
}

#[test]
fn a_sweep_of_large_tasks_goes_on_with_the_reference_energy_that_it_began_with() {
    let shell = Shell::new();
    let sweep = format!("sweep {TINY} --set workload.images=1024 --out out");
    shell.succeed(&format!("{sweep} --policy greedy --set objective.energy_ref_j=40"));
    assert!(shell.notes(&format!("{sweep} --policy greedy,janus")).contains("energy_ref_j = 40"));
    assert!(shell.read("out/runs/janus_seed-1/scenario.toml").contains("energy_ref_j = 40"));
}

#[test]
fn a_run_that_a_later_release_resumes_names_both() {
    let shell = Shell::new().with_released("killed-maratd3");
    let text = shell.succeed("resume killed-maratd3");
    assert!(text.contains(&format!("0.1.0 and {VERSION}")), "{text}");
    assert_eq!(
        json(&shell, "killed-maratd3/summary.json")["versions"],
        serde_json::json!(["0.1.0", VERSION])
    );
}

#[test]
fn a_program_with_plugins_that_was_built_again_continues_none_of_their_runs() {
    let shell = Shell::new();
    let example =
        std::path::Path::new(env!("CARGO_BIN_EXE_iapetus")).with_file_name("examples/unruly");
    shell.script(&format!("cp '{}' first; cp first second; echo >>second", example.display()));
    let run = |program: &str, arguments: &str, code| {
        let mut command = Command::new(shell.0.path().join(program));
        Process::start(&shell, command.args(arguments.split_whitespace()).env_clear()).exits(code)
    };
    let sweep = format!("sweep {TINY} --policy greedy,unruly --out out");
    run("first", &sweep, 0);
    assert!(run("first", &sweep, 0).contains("2 finished runs are kept"));
    let log = run("second", &sweep, 0);
    assert!(log.contains("1 finished run is kept") && log.contains("1/1: unruly"), "{log}");

    let panicking = "--policy unruly --set policies.unruly.vice=panic --set time.horizon_s=60";
    run("first", &format!("run {TINY} {panicking} --checkpoint-every 0.001 --out broken"), 1);
    assert!(
        run("second", "resume broken", 2).contains("the program that has its plugin has changed")
    );
}
