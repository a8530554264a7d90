//! The settings of stage tables and clouds, right and wrong.

use iapetus::Scenario;

use super::small_world;
use crate::command_line::Shell;

const ONE_STAGE: &str = "{stage='a', time_s=1, output_bytes=1}";

#[test]
fn a_wrong_setting_is_refused_by_its_key() {
    let shell = small_world("");
    shell.write("t.csv", "stage,time_s,output_bytes\na,1,1\nb,1,\n");
    shell.write("good.csv", "stage,time_s,output_bytes\na,1,1\n");
    let table = "model.stages_file=good.csv --set workload.input_bytes=1";
    for (settings, words) in [
        ("model.stages_file=good.csv", &["model.stages_file", "workload.input_bytes"][..]),
        ("model.stages_file=t.csv --set workload.input_bytes=1", &["t.csv, line 3", "no size"]),
        (
            "model.stages=[{stage='a',time_s=1,output_bytes=1},{stage='b',time_s=1}] --set workload.input_bytes=1",
            &["model.stages", "row 2", "no size"],
        ),
        (&format!("{table} --policy maratd3"), &["not a Vision Transformer", "policy `maratd3`"]),
        (&format!("{table} --set compute.sunlit_s=2"), &["compute.sunlit_s", "no effect"]),
        (&format!("{table} --set workload.ingress=resized"), &["workload.ingress", "no effect"]),
        (&format!("{table} --set workload.cloud_share=0.2"), &["cloud_share", "max_cloud"]),
        (
            &format!("{table} --set model.filter={{time_s=1,pass_share=0.5}}"),
            &["model.filter", "first row"],
        ),
        ("model.filter={time_s=1}", &["model.filter", "pass_share or max_cloud"]),
        ("model.filter={time_s=1,pass_share=2}", &["model.filter", "from 0 to 1"]),
        ("model.filter={time_s=1,pass_share=1,exit_share=1}", &["model.filter.exit_share"]),
        (
            "workload.classes=[{name='a',backbone='vit-b16',stages_file='good.csv'}]",
            &["classes.a.stages_file", "only one"],
        ),
        ("workload.clouds_file=good.csv", &["clouds_file", "needs orbits"]),
    ] {
        shell.refuse(&format!("run s.toml --set {settings}"), words);
    }
}

#[test]
fn a_class_has_its_own_stages_and_size_and_a_saved_scenario_loads_again() {
    let classes = format!(
        "workload.classes=[{{name='vit'}}, {{name='table', stages=[{ONE_STAGE}], input_bytes=7}}, \
         {{name='raw', backbone='none', images=2}}]"
    );
    let scenario = Scenario::default().with(&[classes, "workload.input_bytes=4e9".into()]).unwrap();
    let model = scenario.build().unwrap().model;
    let seen: Vec<_> = model.costs.iter().map(|it| (it.stages().len(), it.input_bytes)).collect();
    assert_eq!(seen, [(24, 4_000_000_000), (1, 7), (0, 2 * 600 * 600 * 3)]);
    assert!((model.costs[1].dense_work - 1.0 / 0.659).abs() < 1e-6);

    let shell = Shell::new();
    shell.write("saved.toml", scenario.to_toml());
    let saved = Scenario::load(shell.0.path().join("saved.toml").to_str().unwrap(), &[]).unwrap();
    assert!(saved.build().unwrap().model == model);
}

#[test]
fn a_grid_gives_each_task_the_climate_of_its_place_and_month() {
    let shell = Shell::new();
    let rows = |unit: f64| {
        let row = |(lat, lon, october): (i32, i32, f64)| {
            format!("{lat},{lon},0,0,0,0,0,0,0,0,0,{:.1},0,0\n", unit * october)
        };
        [(0, 0, 20.0), (0, -20, 40.0), (20, 0, 60.0), (20, 340, 80.0)].map(row).concat()
    };
    let percentages = rows(1.0);
    shell.write(
        "grid.csv",
        format!("lat_deg,lon_deg,m01,m02,m03,m04,m05,m06,m07,m08,m09,m10,m11,m12\n{percentages}"),
    );
    shell.write("targets.csv", "name,lat,lon\na,2,3\nb,-4,-15\nc,17,-1\nd,25,-25\nfar,10,100\n");
    shell.write(
        "s.toml",
        "model.filter = { time_s = 1, max_cloud = 0.5 }\ntime.horizon_s = 3000\n[workload]\n\
         clouds_file = 'grid.csv'\ncloud_share = 0.1\ntargets_file = 'targets.csv'\nswath_km = 1000\nmin_sun_elevation_deg = -90",
    );
    let scenario = Scenario::load(shell.0.path().join("s.toml").to_str().unwrap(), &[]).unwrap();
    let mut feed = scenario.build().unwrap().feed;
    let tasks = (0..).map_while(|index| feed.capture(index).unwrap()).map(|it| it.task);
    let mut seen: Vec<_> =
        tasks.map(|it| format!("{} {:.2}", it.target.unwrap(), it.climate.cloud_share)).collect();
    seen.sort();
    seen.dedup();
    assert_eq!(seen, ["a 0.20", "b 0.40", "c 0.60", "d 0.80", "far 0.10"]);

    // An export has no orbits, so it lists each task's climate. Fractions are the same as percentages.
    shell.succeed("run s.toml --policy local-dense --steps --out first");
    shell.succeed("run first/imported.toml --out imported");
    let fractions = rows(0.01);
    shell.write(
        "grid.csv",
        format!(
            "# 1 is 100 %\nlat,lon,jan,feb,mar,apr,may,jun,jul,aug,sep,oct,nov,dec\n{fractions}"
        ),
    );
    shell.succeed("run s.toml --policy local-dense --out fractions");
    assert!(shell.read("first/tasks.csv").contains("filtered"));
    for other in ["imported", "fractions"] {
        assert!(
            shell.read("first/tasks.csv") == shell.read(format!("{other}/tasks.csv")),
            "{other}"
        );
    }

    shell.write("grid.csv", "lat,lon,Jan,Feb\n0,0,1,1\n");
    shell.refuse("run s.toml", &["grid.csv", "no column for march"]);
}
