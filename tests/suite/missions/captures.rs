//! What a task has of its own, captures that feed several classes, and the settings of stores and backhaul.

use iapetus::{Experiment, Registry, Scenario, Span, Task, TaskId};
use iapetus_core::{Capture, NodeId};

use crate::command_line::Shell;
use crate::process::{column, json};
use crate::toy::Records;

const FLEET: &str = "policy = 'local-dense'\nlinks.enabled = false\ntime.horizon_s = 600\n\
                     constellation = { planes = 1, per_plane = 2 }\n";
const SHARED: &str = "workload.classes = [{ name = 'alert', also = ['bulk', 'ships'], value = 10 }, \
                      { name = 'bulk', share = 2, deadline_s = 900 }, { name = 'ships', also = ['alert'] }]\n";

pub(super) fn load(shell: &Shell, settings: &[&str]) -> Scenario {
    let settings: Vec<_> = settings.iter().map(|text| text.to_string()).collect();
    Scenario::load(shell.0.path().join("lab.toml").to_str().unwrap(), &settings).unwrap()
}

fn shell_with(settings: &str) -> Shell {
    let shell = Shell::new();
    shell.write("lab.toml", format!("{FLEET}{settings}"));
    shell
}

fn captures(scenario: &Scenario) -> Vec<Capture> {
    let mut feed = scenario.build().unwrap().feed;
    (0..).map_while(|index| feed.capture(index).unwrap()).collect()
}

#[test]
fn a_capture_releases_a_task_of_each_listed_class_and_is_otherwise_as_it_was() {
    let shell = shell_with(&format!("workload.rate = 8\n{SHARED}"));
    let scenario = load(&shell, &[]);
    let alone = captures(&load(
        &shell,
        &["workload.classes.alert.also=", "workload.classes.ships.also=[]"],
    ));
    let mut expected = Vec::new();
    for own in &alone {
        let first = TaskId(expected.len() as u64);
        for &class in [&[0, 1, 2][..], &[1], &[2, 0]][usize::from(own.task.class)] {
            let mut capture = own.clone();
            let task = &mut capture.task;
            (task.id, task.class) = (TaskId(expected.len() as u64), class);
            task.capture = Some(first).filter(|&first| first != task.id);
            task.value = if class == 0 { 10.0 } else { 1.0 };
            task.deadline = task.release + Span::from_secs(if class == 1 { 900.0 } else { 30.0 });
            expected.push(capture);
        }
    }
    assert!(alone.len() == 4800 && expected.len() > 8000);
    assert!(captures(&scenario) == expected);
    assert_eq!(scenario.task_count(), expected.len() as u64);

    // A resumed run begins anywhere, and others look ahead and come back.
    let mut feed = scenario.build().unwrap().feed;
    for index in [7001, 6999, 7000, 20_000, 7500, 3, 2, 0, 5000] {
        assert_eq!(feed.capture(index).unwrap().as_ref(), expected.get(index as usize));
    }
}

#[test]
fn also_names_other_classes_once_each() {
    let shell = shell_with(SHARED);
    for (list, problem) in [
        ("['bulks']", "did you mean `bulk`"),
        ("['alert']", "is this class itself"),
        ("['bulk','bulk']", "is listed twice"),
        ("bulk", "must be a list"),
    ] {
        let command = format!("run lab.toml --set workload.classes.alert.also={list}");
        shell.refuse(&command, &["workload.classes.alert.also", problem]);
    }
    shell.refuse("run lab.toml --set workload.classes.bulk.value=-1", &["must be from 0 to"]);
}

#[test]
fn a_row_has_its_own_deadline_size_and_value_and_the_run_covers_the_longest() {
    let shell = shell_with(&format!("workload.arrivals_file = 'rows.csv'\n{SHARED}"));
    let rows = "release_s,class,Deadline (h),Size (MB),value\n\
                5,ships,10,2.5,0.5\n1,bulk,,,\n700,bulk,100,,\n";
    shell.write("rows.csv", rows);
    let scenario = load(&shell, &[]);
    let terms = |task: &Task| (task.class, task.allowance().secs(), task.input_bytes, task.value);
    let found: Vec<_> = captures(&scenario).iter().map(|it| terms(&it.task)).collect();
    let size = Some(2_500_000);
    assert_eq!(found, [(1, 900.0, None, 1.0), (2, 36_000.0, size, 0.5), (0, 30.0, size, 10.0)]);
    assert_eq!((scenario.task_count(), scenario.end().secs()), (3, 36_600.0));
    let mut feed = scenario.build().unwrap().feed;
    assert_eq!(feed.look_ahead().secs(), 36_000.0);
    assert!(feed.battery_outlook().ahead.secs() > 41_000.0);
    assert!(!feed.segment(4).unwrap().contacts.is_empty());

    // A run that began before these columns were read goes on as it began.
    let earlier = scenario.resumed();
    assert!(captures(&earlier)[1].task.value == 1.0 && earlier.end().secs() == 1500.0);

    for (rows, problem) in [
        ("release_s,deadline_s\n1,604801", "604800; a deadline counts from its row's release"),
        ("release_s,deadline\n1,60", "has no unit"),
        ("release_s,input_bytes\n1,0", "input_bytes `0` must be a number from 1"),
        ("release_s,value\n1,high", "value `high` must be a number"),
    ] {
        shell.write("rows.csv", rows);
        shell.refuse("run lab.toml", &["rows.csv, line 2", problem]);
    }
    let shell = shell_with("workload = { arrivals_file = 'rows.csv', deadline_s = 9 }");
    shell.write("rows.csv", "release_s,deadline_s\n1,60");
    shell.refuse("run lab.toml", &["workload.deadline_s", "every row"]);
}

#[test]
fn a_resized_task_knows_its_size_as_captured() {
    let shell = shell_with("workload.classes = [{ name = 'a' }, { name = 'b', images = 2 }]");
    for Capture { task, .. } in captures(&load(&shell, &["workload.ingress=resized"])) {
        assert_eq!(task.input_bytes, Some([32, 2][usize::from(task.class)] * 600 * 600 * 3));
    }
    assert!(captures(&load(&shell, &[])).iter().all(|it| it.task.input_bytes.is_none()));
}

#[test]
fn an_exported_world_keeps_shared_captures_and_what_rows_have_of_their_own() {
    let targets = "workload.targets_file = 'rows.csv'\nworkload.swath_km = 5000\n\
                   workload.min_sun_elevation_deg = -90\n";
    let places = (0..36).map(|step| format!("{},{},0\n", step % 3 * 20 - 20, step * 10 - 175));
    let arrivals = "workload.arrivals_file = 'rows.csv'\nworkload.clouds_file = 'clouds.csv'\n\
                    model.filter = { time_s = 0.1, max_cloud = 0.5 }\n";
    for (settings, rows) in [
        (targets, format!("lat,lon,time_s\n{}", places.collect::<String>())),
        (
            arrivals,
            "release_s,class,deadline_s,input_bytes,value\n1,alert,0.2,1e6,3\n9,,,,\n".into(),
        ),
    ] {
        let shell = shell_with(&format!("{settings}{SHARED}"));
        shell.write("rows.csv", rows);
        let months: String = (1..=12).map(|month| format!(",m{month:02}")).collect();
        let grid =
            ["-45,-90", "-45,90", "45,-90", "45,90"].map(|it| it.to_owned() + &",40".repeat(12));
        shell.write("clouds.csv", format!("lat_deg,lon_deg{months}\n{}", grid.join("\n")));
        shell.succeed("run lab.toml --steps --out out");
        shell.succeed("run out/imported.toml --out again");
        assert_eq!(shell.read("again/tasks.csv"), shell.read("out/tasks.csv"));
        let [rows, tasks] = ["overflights", "tasks"]
            .map(|name| column(&shell, &format!("out/{name}.csv"), "class").len());
        assert!(rows > 1 && tasks > rows, "{rows} captures and {tasks} tasks");
        if settings == targets {
            let events = json(&shell, "out/summary.json")["events"].take();
            assert!(events["seen"] == rows && events["unseen"] == 36 - rows, "{events}");
        }
    }
}

#[test]
fn stores_and_backhaul_come_from_the_platform_or_the_row_and_else_from_the_top_level() {
    let shell = shell_with(
        "storage.capacity_bytes = 5e9\nground = { stations = 'sites.csv', backhaul_bps = 1e7 }\n\
         platforms.large = { satellites = ['P00S01'], storage.capacity_bytes = 8e9 }",
    );
    shell.write("sites.csv", "name,lat,lon,Backhaul (Mbit/s)\nA,1,2,50\nB,30,40,\n");
    shell.succeed("contacts lab.toml --out world");
    let exported = shell.0.path().join("world/imported.toml");
    for scenario in [load(&shell, &[]), Scenario::load(exported.to_str().unwrap(), &[]).unwrap()] {
        let experiment = Experiment::new(scenario, &Registry::new()).unwrap();
        let last = experiment.run(Records::default()).result.unwrap();
        let model = last.model();
        let stores = [0, 1].map(|node| model.platform_of(NodeId(node)).storage_bytes);
        assert_eq!(stores, [Some(5_000_000_000), Some(8_000_000_000)]);
        assert_eq!(model.backhaul_bps, [Some(5e7), Some(1e7)]);
    }
    shell.refuse("run lab.toml --set storage.capacity_bytes=64GB", &["write 64000000000"]);
    shell.refuse("run lab.toml --set storage.capacity_gb=64", &["storage.capacity_bytes"]);
    shell.refuse(
        "run lab.toml --set platforms.large.satellites=['*'] --set storage.capacity_bytes=1e9",
        &["has no effect", "platforms.large.storage.capacity_bytes"],
    );
    shell.write("sites.csv", "name,lat,lon,backhaul_bps\nA,1,2,5e7\n");
    shell.refuse("run lab.toml", &["ground.backhaul_bps", "every row"]);
}
