//! The names that scripts rely on. `scripts/check-interface.sh` guards the Rust and Python ones, and the
//! Prometheus tests guard the metrics.

use iapetus::{Error, Experiment, Registry, Scenario};

use crate::command_line::Shell;

#[test]
fn every_released_command_keeps_its_flags() {
    let shell = Shell::new();
    for line in include_str!("../../released/interface/commands.txt").lines() {
        let (flags, command): (Vec<_>, Vec<_>) =
            line.split(' ').partition(|word| word.starts_with("--"));
        let command = command.join(" ");
        if !cfg!(feature = "zenoh")
            && ["certificates", "environment", "node", "replay"].contains(&command.as_str())
        {
            continue;
        }
        let help = shell.succeed(&format!("{command} --help"));
        // Other lines may mention a flag in passing, or in an example.
        let options = help.lines().filter(|line| line.trim_start().starts_with('-'));
        let listed: Vec<_> = options.flat_map(|line| line.split_whitespace().take(2)).collect();
        for flag in flags {
            assert!(listed.contains(&flag), "`iapetus {command}` has lost {flag}");
        }
    }
}

#[test]
fn every_released_policy_and_preset_keeps_its_name() {
    let list = Shell::new().succeed("list");
    let listed: Vec<_> = list.lines().filter_map(|line| line.split_whitespace().next()).collect();
    let policies = "iapetus-search iapetus greedy phoenix maratd3 sps-ao local-dense ground-only";
    for name in policies.split(' ').chain(["paper", "paper-june", "oneweb"]) {
        assert!(listed.contains(&name), "{name}");
    }
}

#[test]
fn every_released_scenario_key_is_known() {
    // This value is nearly always refused, which saves building a world. The key must not be.
    let is_known = |key: &str| {
        let scenario = Scenario::load("paper", &[format!("{key}=[[true]]")]).map_err(Error::from);
        let refusal = scenario.and_then(|it| Experiment::new(it, &Registry::new())).err();
        !refusal.is_some_and(|error| error.to_string().contains("unknown key"))
    };
    assert!(!is_known("workload.absent") && !is_known("policies.greedy.absent"));
    for key in include_str!("../../released/interface/scenario-keys.txt").lines() {
        assert!(is_known(key), "{key}");
    }
}
