//! Results never replace what a run reads, or what the user wrote.

use super::TINY;
use crate::command_line::{SMALL, Shell};
use crate::process::shipped;

#[test]
fn force_spares_an_input_wherever_the_scenario_names_it() {
    let orbits = std::fs::read_to_string(shipped("scenarios/tests/skyfield/elements.tle")).unwrap();
    let shell = Shell::new();
    shell.script("mkdir out; ln -s out/satellites.csv link.tle");
    shell.write("out/satellites.csv", &orbits);
    shell.write("out/tasks.csv.partial", "release_s\n1\n");
    for (name, file) in [("direct", "out/satellites.csv"), ("linked", "link.tle")] {
        shell.write(
            &format!("{name}.toml"),
            format!("[[shells]]\nname = 'a'\nelements = '{file}'\n"),
        );
        for command in ["run", "contacts"] {
            let command = format!("{command} {name}.toml --set time.horizon_s=2 --out out --force");
            shell.refuse(&command, &["satellites.csv", "would replace"]);
        }
    }
    for setting in [
        "workload.arrivals_file=out/tasks.csv.partial",
        "policies.other.command=['./other','--orbits=out/satellites.csv']",
    ] {
        shell.refuse(&format!("run {SMALL} --set {setting} --out out --force"), &["would replace"]);
    }
    assert_eq!(shell.read("out/satellites.csv"), orbits);
    assert_eq!(shell.script("ls -A out"), "satellites.csv\ntasks.csv.partial\n");
}

#[cfg(feature = "zenoh")]
#[test]
fn force_spares_a_file_that_only_the_policy_knows_of() {
    let shell = Shell::new();
    let policy = shell.with_policy_in("code");
    shell.script("mkdir out; echo 4 >out/nodes.csv");
    shell.write("code/helper.py", "REMOVE = int(open('out/nodes.csv').read())\n");
    shell.refuse(&format!("run {policy} --out out --force"), &["nodes.csv", "would replace"]);
    assert_eq!(shell.read("out/nodes.csv"), "4\n");
}

#[test]
fn training_spares_its_records() {
    let shell = Shell::new().with_released("models");
    let records = shell.read("models/val.jsonl");
    let train = "train predictor --records models/train.jsonl --calibration models/val.jsonl";
    shell.refuse(&format!("{train} --out models/val.jsonl --force"), &["would replace"]);
    assert_eq!(shell.read("models/val.jsonl"), records);
}

#[test]
fn a_users_file_is_not_taken_for_a_table_or_a_report() {
    let shell = Shell::new();
    let sweep = format!("sweep {TINY} --policy greedy");
    shell.succeed(&format!("{sweep} --out shard"));
    let bench = "bench deadlines --quick --seeds 1 --policy greedy --out out";
    for (command, file) in [
        (&*format!("{sweep} --out out"), "out/sweep.csv"),
        (&format!("{sweep} --out shard"), "shard/differences.csv"),
        ("merge shard --out out", "out/sweep.csv"),
        (bench, "out/bench.csv"),
        (bench, "out/bench.md"),
        (bench, "out/report.html"),
        ("reproduce load --quick --out out", "out/load.md"),
        ("report shard", "shard/report.html"),
    ] {
        shell.script(&format!("mkdir -p out; echo policy,mine >{file}"));
        shell.refuse(command, &[file, "move it away"]);
        assert_eq!(shell.script(&format!("cat {file}; rm {file}; ls -A out")), "policy,mine\n");
    }

    shell.write("out/sweep.csv", "release_s\n1\n");
    let reading = format!(
        "sweep {SMALL} --policy greedy --set workload.arrivals_file=out/sweep.csv --out out --force"
    );
    shell.refuse(&reading, &["workload.arrivals_file", "would replace"]);
    shell.succeed(&format!("{sweep} --out out --force"));
    assert_eq!(shell.read("out/sweep.csv"), shell.read("shard/sweep.csv"));
}

#[test]
fn no_link_leads_out_of_a_folder() {
    let shell = Shell::new();
    let sweep = format!("sweep {TINY} --policy greedy");
    shell.succeed(&format!("{sweep} --out sound"));
    shell.write("secret", "mine alone");
    let (secret, run) = ("$PWD/secret", "runs/greedy_seed-1");
    for link in [
        format!("{secret} shard/{run}/notes.txt"),
        format!("{secret} shard/{run}/log.txt"),
        format!("{secret} shard/inputs/table.csv"),
        format!("$PWD/sound/{run} shard/runs/other"),
    ] {
        shell
            .script(&format!("rm -rf shard; cp -r sound shard; mkdir shard/inputs; ln -sf {link}"));
        shell.refuse("merge shard --out merged", &["symbolic link"]);
        assert!(!shell.has("merged"));
    }

    shell.script(&format!(
        "ln -s {secret} sound/report.html.partial; ln -sf {secret} sound/{run}/log.txt"
    ));
    shell.succeed("report sound");
    let (code, _, errors) = shell.run(&format!("{sweep} --out sound --force"));
    assert!(code != 0 && errors.contains("symbolic link"), "{errors}");
    assert_eq!(shell.read("secret"), "mine alone");
}
