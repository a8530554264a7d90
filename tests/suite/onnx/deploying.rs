//! The `onnx` backend on deployed hosts.

use std::fs;
use std::process::Command;

use super::bench::{Bench, IMAGES, NETWORK};
use crate::deployment::{HOSTS, lab};
use crate::process::{Process, column, json};

/// Starts a host. Only one that `is_real` can find ONNX Runtime.
fn start(bench: &Bench, arguments: &str, is_real: bool) -> Process {
    let mut command = Command::new(env!("CARGO_BIN_EXE_iapetus"));
    command.args(arguments.split_whitespace()).env_clear().env("HOME", bench.file(""));
    Process::start(&bench.shell, command.env("PATH", if is_real { &bench.path } else { "nowhere" }))
}

#[test]
fn three_hosts_run_a_network_across_two_whether_its_source_is_real_or_emulated() {
    let bench = Bench::new();
    for real in [&["orin-a", "orin-b"][..], &["orin-b"]] {
        let backends: String = (real.iter())
            .map(|host| format!(" --set hosts.{host}.backend=onnx --set hosts.{host}.threads=1"))
            .collect();
        let node = format!(
            "node lab.toml {} {NETWORK} {IMAGES} --set time.horizon_s=3 --set workload.rate=1{backends}",
            lab(&bench.shell)
        );
        let hosts = HOSTS.map(|host| {
            let own = if host == "desktop" { "--out out --force --steps" } else { "" };
            start(&bench, &format!("{node} --host {host} {own}"), real.contains(&host))
        });
        hosts.into_iter().for_each(|host| drop(host.exits(0)));

        let summary = json(&bench.shell, "out/summary.json");
        assert!(summary["accomplished"] == 3 && summary["hosts"]["orin-b"] == "onnx", "{summary}");
        let errors = bench.quality_errors("out");
        assert!(errors.iter().all(|&error| error < 2e-6), "{errors:?}");
        let steps = |title| column(&bench.shell, "out/steps.csv", title);
        assert!(
            steps("node").contains(&"Si Racha".into()) && steps("bytes").contains(&"1024".into())
        );
    }
}

#[test]
fn hosts_with_different_external_weights_do_not_start() {
    let bench = Bench::new();
    let mut weights = fs::read(bench.file("nets/external/weights.bin")).unwrap();
    weights[0] ^= 1;
    bench.shell.write("weights.bin", weights);
    fs::copy(bench.file("nets/external/residual.onnx"), bench.file("residual.onnx")).unwrap();
    let node = format!("node lab.toml {} {NETWORK}", lab(&bench.shell));
    let hosts = [("desktop", "nets/external"), ("orin-a", ".")].map(|(host, folder)| {
        let own = format!("--set measured.onnx_file={folder}/residual.onnx --host {host}");
        start(&bench, &format!("{node} {own}"), false)
    });
    for host in hosts {
        assert!(host.exits(2).contains("`measured.onnx_file` is a network with checksum"));
    }
}
