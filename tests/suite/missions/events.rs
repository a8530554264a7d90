//! Targets that have a time: from the event to its result.

use iapetus::{Scenario, Task, Time};
use iapetus_core::random::{Rng, stream};

use crate::command_line::Shell;
use crate::process::{Process, column, eventually, json, numbers};

const FLEET: &str = "policy = 'local-dense'\nlinks.enabled = false\n\
    time = { start = 2026-03-04T00:00:00Z, horizon_s = 15000 }\n\
    constellation = { planes = 2, per_plane = 2 }\n\
    workload = { targets_file = 'fires.csv', swath_km = 4000, min_sun_elevation_deg = -90 }\n";

/// Four that are seen, one at a pole that no imager reaches, and two outside the run.
const FIRES: &str = "name,lat,lon,time\n\
    yesterday,50,10,2026-03-03T23:00:00Z\nfirst,50,10,2026-03-04T00:10:00Z\n\
    south,-50,100,2026-03-04T00:20:00Z\nlate,50,10,2026-03-04T02:10:00Z\n\
    pole,90,0,2026-03-04T00:00:00Z\n\
    old,50,10,2026-03-01T00:00:00Z\ntomorrow,50,10,2026-03-05T00:00:00Z\n";

fn shell_with(fires: &str) -> Shell {
    let shell = Shell::new();
    shell.write("lab.toml", FLEET);
    shell.write("fires.csv", fires);
    shell
}

fn load(shell: &Shell) -> Scenario {
    Scenario::load(shell.0.path().join("lab.toml").to_str().unwrap(), &[]).unwrap()
}

fn tasks(scenario: &Scenario) -> Vec<Task> {
    let mut feed = scenario.build().unwrap().feed;
    let mut all = || -> Vec<_> {
        (0..).map_while(|index| Some(feed.capture(index).unwrap()?.task)).collect()
    };
    let first = all();
    assert!(all() == first, "the feed gives other tasks when it is read again");
    first
}

#[test]
fn an_event_releases_one_task_at_the_first_overflight_after_it() {
    let random = &mut stream(1, "events", 0);
    let (mut timed, mut plain) = ("name,lat,lon,time_s\n".to_owned(), "name,lat,lon\n".to_owned());
    let mut times = Vec::new();
    for name in 0..200 {
        let (lat, lon) = (random.random_range(-80..80), random.random_range(-180..180));
        // One in ten has no time, and stays a target for every overflight.
        let time_s = (name % 10 > 0).then(|| random.random_range(-2000..15_000));
        plain += &format!("p{name},{lat},{lon}\n");
        timed +=
            &format!("p{name},{lat},{lon},{}\n", time_s.map_or(String::new(), |s| s.to_string()));
        times.push(time_s.map(|seconds| Time::from_secs(seconds.into())));
    }
    let number = |task: &Task| task.target.as_ref().unwrap()[1..].parse::<usize>().unwrap();
    let (mut is_seen, mut expected) = ([false; 200], Vec::new());
    for task in tasks(&load(&shell_with(&plain))) {
        let (place, event) = (number(&task), times[number(&task)]);
        if event.is_none_or(|event| event <= task.release && !is_seen[place]) {
            is_seen[place] = true;
            expected.push((task.release, task.source, place, event));
        }
    }
    let found = tasks(&load(&shell_with(&timed)));
    let found: Vec<_> =
        found.iter().map(|it| (it.release, it.source, number(it), it.event)).collect();
    assert_eq!(found, expected);
    assert!((50..190).contains(&is_seen.iter().filter(|&&it| it).count()));
}

#[test]
fn latency_is_reported_from_the_event_and_an_exported_world_keeps_it() {
    let shell = shell_with(FIRES);
    let printed = shell.succeed("run lab.toml --steps --out out");
    assert!(printed.contains("4 seen, 1 by no imager") && printed.contains("P90"), "{printed}");
    assert!(shell.read("out/tasks.csv").lines().next().unwrap().ends_with(",target,event_s"));
    let [mut events_s, finishes_s] =
        ["event_s", "finish_s"].map(|it| numbers(&shell, "out/tasks.csv", it));
    let mut waits_s: Vec<_> = finishes_s.iter().zip(&events_s).map(|(end, it)| end - it).collect();
    waits_s.sort_by(f64::total_cmp);
    let events = json(&shell, "out/summary.json")["events"].take();
    assert!(events["seen"] == 4 && events["unseen"] == 1 && events["answered"] == 4, "{events}");
    let mean_s = waits_s.iter().sum::<f64>() / 4.0;
    for (name, expected_s) in
        [("mean", mean_s), ("p50", waits_s[1]), ("p90", waits_s[3]), ("p95", waits_s[3])]
    {
        let found_s = events["latency_s"][name].as_f64().unwrap();
        assert!((found_s / expected_s - 1.0).abs() < 1e-3, "{name}: {found_s} for {expected_s}");
    }
    let story = shell.succeed("explain out --task 3");
    assert!(story.contains(&format!("Its event was at {}", events_s[3])), "{story}");
    events_s.sort_by(f64::total_cmp);
    assert_eq!(events_s, [-3600.0, 600.0, 1200.0, 7800.0]);

    shell.succeed("run out/imported.toml --out again");
    assert_eq!(shell.read("again/tasks.csv"), shell.read("out/tasks.csv"));
    let again = json(&shell, "again/summary.json")["events"].take();
    assert!(again["latency_s"] == events["latency_s"] && again["unseen"].is_null(), "{again}");

    let imported = "run out/imported.toml --set workload.arrivals_file=own.csv";
    shell.write("own.csv", "release_s,event_s\n5,6\n");
    shell.refuse(imported, &["own.csv, line 2", "later than"]);
    shell.write("own.csv", "release_s,event\n5,capture\n");
    assert!(!shell.succeed(imported).contains("From event"));
}

#[test]
fn a_list_of_other_dates_is_refused_with_the_shift_that_brings_it_in() {
    let fires = "lat,lon,acq_date,acq_time\n50,10,2023-08-01,0035\n-50,100,2023-08-01,0100\n";
    let shell = shell_with(fires);
    shell
        .refuse("run lab.toml", &["2 events from 2023-08-01T00:35:00Z", "event_shift_days = 946 "]);
    shell.succeed("run lab.toml --set workload.event_shift_days=946 --out out");
    let mut events_s = numbers(&shell, "out/tasks.csv", "event_s");
    events_s.sort_by(f64::total_cmp);
    assert_eq!(events_s, [2100.0, 3600.0]);
    // No whole day brings the first into a run of ten minutes.
    shell.refuse("run lab.toml --set time.horizon_s=600", &["event_shift_days = 945.975695 "]);

    // A run that began before there were events goes on as it began.
    assert!(tasks(&load(&shell).resumed()).iter().all(|task| task.event.is_none()));

    shell.write("fires.csv", "lat,lon\n50,10\n");
    shell
        .refuse("run lab.toml --set workload.event_shift_days=1", &["has no effect without times"]);
    shell.succeed("run lab.toml --out plain");
    assert!(!shell.read("plain/tasks.csv").contains("event_s"));
    assert!(json(&shell, "plain/summary.json").get("events").is_none());
}

#[test]
fn a_killed_run_with_events_resumes_to_the_same_figures() {
    let shell = shell_with(FIRES);
    shell.succeed("run lab.toml --out whole");
    // By then the first tasks have ended, and the last event is still to come.
    let first_s = numbers(&shell, "whole/tasks.csv", "finish_s")[0];
    assert!(first_s < 7800.0 && column(&shell, "whole/tasks.csv", "target")[3] == "late");
    let process =
        Process::iapetus(&shell, "run lab.toml --out killed --pace 2000 --checkpoint-every 0.1");
    let (checkpoint, rows) = (shell.0.path().join("killed/checkpoint"), "killed/tasks.csv.partial");
    let is_saved = || checkpoint.exists() && shell.read(rows).lines().count() > 1;
    eventually(|| is_saved().then_some(()).ok_or("no checkpoint".into()));
    drop(process);
    shell.succeed("resume killed");
    assert_eq!(shell.read("killed/tasks.csv"), shell.read("whole/tasks.csv"));
    let [killed, whole] = ["killed", "whole"].map(|it| json(&shell, &format!("{it}/summary.json")));
    assert_eq!(killed["events"], whole["events"]);
}
