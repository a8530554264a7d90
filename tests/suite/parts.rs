//! Transfers that go in parts, over several contacts and stations.

use crate::command_line::Shell;
use crate::process::{column, json, numbers};

/// One scene of 4 GB, and two passes that each carry 2.5 GB.
fn two_passes(second_station: &str) -> Shell {
    let shell = Shell::new();
    let passes =
        format!("gsl,SAT,GS,1000,1400,5e7,0.005\ngsl,SAT,{second_station},5000,5400,5e7,0.005\n");
    shell.write("passes.csv", format!("kind,a,b,start_s,end_s,rate_bps,delay_s\n{passes}"));
    shell.write("tasks.csv", "release_s,source\n10,SAT\n");
    shell.write(
        "s.toml",
        "policy = 'ground-only'\ncontacts.file = 'passes.csv'\ntime.horizon_s = 100\n\
         workload = { arrivals_file = 'tasks.csv', images = 3704, deadline_s = 86400, deliver = 'ground' }",
    );
    shell
}

const SCENE_BYTES: f64 = 3704.0 * 600.0 * 600.0 * 3.0;

/// The receiver and the bytes of each transfer of the run in `out`.
fn parts(shell: &Shell) -> Vec<(String, f64)> {
    let all = column(shell, "out/steps.csv", "to").into_iter().zip(numbers(
        shell,
        "out/steps.csv",
        "bytes",
    ));
    all.filter(|(to, _)| !to.is_empty()).collect()
}

#[test]
fn a_scene_that_fits_no_one_pass_goes_down_in_two_to_any_stations() {
    for (station, settings) in [
        ("GS", ""),
        ("OTHER", ""),
        ("OTHER", "--policy ground-relay --set ground.antennas=1"),
        ("OTHER", "--set runtime.control=routed --set ground.antennas=1"),
        ("OTHER", "--policy iapetus-search --set compute.sunlit_s=1e4 --set compute.ground_s=0.02"),
    ] {
        let shell = two_passes(station);
        shell.succeed(&format!("run s.toml {settings} --steps --out out"));
        let [(first_to, first), (second_to, second)] = parts(&shell).try_into().unwrap();
        assert_eq!(
            (&*first_to, &*second_to, first + second),
            ("GS", station, SCENE_BYTES),
            "{settings}"
        );
        assert!((2.4999e9..=2.5e9).contains(&first), "{first}");
        // The rest takes 240 s of the second pass, and the station up to 2.3 s.
        let latency_s = numbers(&shell, "out/tasks.csv", "latency_s")[0];
        assert!((5230.0..5233.0).contains(&latency_s), "{settings}: {latency_s}");
        assert_eq!(numbers(&shell, "out/tasks.csv", "hops"), [1.0]);
    }
    let shell = two_passes("GS");
    assert!(shell.succeed("explain s.toml --task 0").contains("sends the last part"));
    shell.succeed("run s.toml --set links.min_part_s=500 --out out");
    assert_eq!(column(&shell, "out/tasks.csv", "reason"), ["deadline"]);
}

#[test]
fn what_a_fading_link_has_sent_counts_and_the_rest_takes_later_passes() {
    let shell = two_passes("GS");
    let later: String = (2..9)
        .map(|orbit| format!("gsl,SAT,GS,{0}000,{0}400,5e7,0.005\n", 4 * orbit + 1))
        .collect();
    shell.write("passes.csv", shell.read("passes.csv") + &later);
    shell.succeed("run s.toml --set links.fluctuation=true --steps --out out");
    assert_eq!(json(&shell, "out/summary.json")["tar"], 1.0);
    let parts = parts(&shell);
    assert!(parts.len() >= 3 && parts[0].1 < 2.2e9, "{parts:?}");
    assert_eq!(parts.iter().map(|part| part.1).sum::<f64>(), SCENE_BYTES);
}
