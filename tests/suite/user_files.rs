//! The files that users bring, and those that they take away, through the command line.

use std::fs::{self, File};
use std::process::Command;

use crate::command_line::Shell;
use crate::process::{Process, column};

const SMALL: &str = "--set constellation.planes=6 --set constellation.per_plane=12";

/// It spans a seam between segments and many changes of source, on batteries that run low.
const LONG: &str = "--seed 3 --set time.horizon_s=7500 --set workload.rate=0.005 \
                    --set workload.sources=2 --set workload.arrivals=bursty --set power.battery_wh=4";

#[test]
fn an_exported_world_gives_the_same_tasks_without_its_orbits() {
    let shell = Shell::new();
    shell.succeed(&format!("contacts {SMALL} {LONG} --out exported"));
    fs::rename(shell.0.path().join("exported"), shell.0.path().join("world")).unwrap();
    for policy in ["phoenix", "sps-ao", "iapetus-search"] {
        let run = |world: &str| {
            shell.succeed(&format!("run {world} --policy {policy} --out out --force"));
            shell.read("out/tasks.csv")
        };
        let original = run(&format!("{SMALL} {LONG}"));
        assert!(original.contains("accomplished"), "{policy}");
        assert_eq!(run("world/imported.toml"), original, "{policy}");
        assert_eq!(run(&format!("{LONG} --set contacts.file=world/contacts.csv")), original);
    }
    shell.succeed("contacts world/imported.toml --out again");
    for file in ["contacts.csv", "sunlight.csv", "satellites.csv", "world.json", "contacts.ionrc"] {
        assert!(
            shell.read(format!("again/{file}")) == shell.read(format!("world/{file}")),
            "{file}"
        );
    }
}

#[test]
fn a_run_needs_nothing_but_an_ion_plan() {
    let shell = Shell::new();
    shell.succeed(&format!("contacts {SMALL} --set time.horizon_s=20 --out world"));
    shell.succeed("run --set contacts.file=world/contacts.ionrc --set time.horizon_s=20 --out out");
    assert!(column(&shell, "out/tasks.csv", "outcome").contains(&"accomplished".into()));
    assert_eq!(column(&shell, "out/satellites.csv", "satellite").len(), 72);
}

#[test]
fn names_stay_text_in_a_spreadsheet_and_come_back_as_they_were() {
    let shell = Shell::new();
    let names = ["=1+1", "+x", "-x", "@x", "<script>", "-0.5"];
    let rows = names.map(|name| format!("{name},10,20\n")).concat();
    shell.write("stations.csv", format!("name,lat,lon\n{rows}"));
    shell.succeed(&format!("contacts {SMALL} --set ground.stations=stations.csv --out a"));
    let written = column(&shell, "a/contacts.csv", "b");
    for cell in ["'=1+1", "'+x", "'-x", "'@x", "<script>", "-0.5"] {
        assert!(written.contains(&cell.into()), "{cell}");
    }
    shell.succeed("contacts a/imported.toml --out b");
    assert_eq!(shell.read("b/world.json"), shell.read("a/world.json"));
    assert_eq!(column(&shell, "b/contacts.csv", "b"), written);
}

#[test]
fn a_huge_file_is_refused_whatever_it_is_given_as() {
    let shell = Shell::new();
    File::create(shell.0.path().join("huge.txt")).unwrap().set_len(2 << 30).unwrap();
    shell.refuse("run huge.txt", &["huge.txt", "larger than the limit"]);
    for key in [
        "constellation.elements",
        "ground.stations",
        "contacts.file",
        "sunlight.file",
        "workload.arrivals_file",
        "measured.costs_file",
    ] {
        shell.refuse(&format!("run --set {key}=huge.txt"), &["huge.txt", "larger than the limit"]);
    }
}

#[test]
fn a_file_that_cannot_be_written_whole_is_an_error_and_never_appears() {
    let shell = Shell::new();
    // With its signal ignored, a limit on file size fails a write just as a full disk does.
    let script = "trap '' XFSZ; ulimit -f 64; exec \"$0\" \"$@\"";
    let mut command = Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_iapetus"), "contacts", "--out", "out"]);
    let log = Process::start(&shell, command.env_clear()).exits(1);
    assert!(log.contains("cannot write out/contacts.csv"), "{log}");
    assert!(!shell.0.path().join("out/contacts.csv").exists());
}

#[test]
fn results_never_replace_the_files_that_a_run_reads() {
    let shell = Shell::new();
    shell.succeed(&format!("contacts {SMALL} --out world"));
    let contacts = shell.read("world/contacts.csv");
    for command in ["run", "contacts"] {
        let command = format!("{command} world/imported.toml --out world --force");
        shell.refuse(&command, &["contacts.file", "another --out"]);
    }
    assert_eq!(shell.read("world/contacts.csv"), contacts);

    shell.write("scenario.toml", "# My notes");
    shell.refuse(&format!("run scenario.toml {SMALL} --out . --force"), &["another --out"]);
    assert_eq!(shell.read("scenario.toml"), "# My notes");
}
