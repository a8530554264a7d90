//! The shipped alerts, over what real processes have served.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::json;

use super::*;

/// Each scrape stands for 10 s, and so the run for a minute or two.
const SCRAPES_IN_A_DAY: usize = 8640;

/// The series of one target, each with its value at every scrape that had it.
#[derive(Default)]
struct Target {
    series: BTreeMap<String, BTreeMap<usize, String>>,
    scrapes: usize,
}

impl Target {
    /// Gives the page, which is empty if nothing answered.
    fn scrape(&mut self, address: &str) -> String {
        let page = get(address, "/metrics").unwrap_or_default();
        let up = format!("up {}", u8::from(!page.is_empty()));
        for line in page.lines().filter(|line| line.starts_with("iapetus_")).chain([up.as_str()]) {
            let (series, value) = line.rsplit_once(' ').unwrap();
            if !series.contains("_bucket{") {
                self.series.entry(series.into()).or_default().insert(self.scrapes, value.into());
            }
        }
        self.scrapes += 1;
        page
    }

    /// As input for promtool, with the last scrape repeated for a day.
    fn and_a_day(&self, instance: &str) -> impl Iterator<Item = Value> {
        self.series.iter().map(move |(series, values)| {
            let (name, labels) = series.split_once('{').unwrap_or((series, "}"));
            let value = |scrape| values.get(&scrape).map_or("stale", String::as_str);
            let mut all = (0..self.scrapes).map(value).collect::<Vec<_>>().join(" ");
            if values.contains_key(&(self.scrapes - 1)) {
                all += &format!("x{SCRAPES_IN_A_DAY}");
            }
            let series = format!("{name}{{job=\"iapetus\",instance=\"{instance}\",{labels}");
            json!({ "series": series, "values": all })
        })
    }
}

#[test]
fn no_alert_fires_over_a_clean_run_its_end_and_a_day_of_waiting_but_a_crash_is_seen() {
    let (shell, addresses) = (Shell::new(), free_addresses::<4>());
    let node = format!("node lab.toml {}", lab(&shell));
    let own = addresses.each_ref().map(|address| format!("--set metrics.listen={address}"));
    let mut targets: [Target; 4] = Default::default();
    let mut scrape_until = |is_done: &dyn Fn(&[String]) -> bool| {
        eventually(|| {
            std::thread::sleep(Duration::from_secs(3));
            let pages = targets.iter_mut().zip(&addresses).map(|(it, address)| it.scrape(address));
            let pages: Vec<_> = pages.collect();
            is_done(&pages).then_some(()).ok_or(pages.concat())
        });
    };
    let hosts = deploy(&shell, &node, [&own[0], &own[1], &own[2]]);
    let doomed = "run lab.toml --pace 1 --set time.horizon_s=inf";
    let doomed = Process::iapetus(&shell, &format!("{doomed} {}", own[3]));
    scrape_until(&|pages| pages[3].contains("\niapetus_run_time_seconds"));
    drop(doomed);
    let has_ended = || shell.0.path().join("out/summary.json").exists();
    scrape_until(&|pages| has_ended() && pages.concat().is_empty());
    hosts.into_iter().for_each(|host| drop(host.exits(0)));
    let _waiting = Process::iapetus(&shell, &format!("{node} --host orin-a {}", own[1]));
    scrape_until(&|pages| pages[1].contains("iapetus_fabric_peer_up{peer=\"desktop\"} 0"));

    let named = targets.iter().zip(["desktop", "orin-a", "orin-b", "doomed"]);
    let test = json!({
        "rule_files": [shipped("deploy/alerts.yml")],
        "evaluation_interval": "30s",
        "tests": [{
            "interval": "10s",
            "input_series": named.flat_map(|(it, name)| it.and_a_day(name)).collect::<Vec<_>>(),
            "promql_expr_test": [{
                "expr": "group by (alertname, instance) (count_over_time(ALERTS{alertstate=\"firing\"}[2d]))",
                "eval_time": "24h",
                "exp_samples": [{
                    "labels": "{alertname=\"IapetusProcessDown\", instance=\"doomed\"}",
                    "value": 1,
                }],
            }],
        }],
    });
    shell.write("recorded.yml", test.to_string());
    Process::start(&shell, promtool().args(["test", "rules", "recorded.yml"])).exits(0);
}
