//! Loading, layering and refusing settings.

use std::fs;

use iapetus_core::{PowerMode, Span};
use iapetus_formats::unit_of;
use iapetus_scenarios::{Scenario, ScenarioError};
use serde::{Deserialize, Serialize};

fn refusal(overrides: &[&str]) -> String {
    Scenario::default().with(overrides).unwrap_err().to_string()
}

fn load_text(text: &str) -> Result<Scenario, ScenarioError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.toml");
    fs::write(&path, text).unwrap();
    Scenario::load(path.to_str().unwrap(), &[])
}

#[test]
fn every_preset_survives_being_written_and_read() {
    for (name, _) in Scenario::PRESETS {
        let changes = ["workload.rate=0.30000000000000004", "policies.phoenix.hold=true"];
        let scenario = Scenario::preset(name).unwrap().with(&changes).unwrap();
        assert_eq!(load_text(&scenario.to_toml()).unwrap(), scenario);
    }
}

#[test]
fn a_file_starts_from_its_base_and_finds_paths_beside_itself() {
    let folder = tempfile::tempdir().unwrap();
    let (path, stations) = (folder.path().join("run.toml"), folder.path().join("sites.csv"));
    fs::write(&stations, "name,lat_deg,lon_deg\n").unwrap();
    let text = "base = 'oneweb'\nseed = 3\ntime.start = 2026-01-02T03:00:00+01:00\n\
                workload.rate = 2\nground.stations = 'sites.csv'";
    fs::write(&path, text).unwrap();
    let scenario = Scenario::load(path.to_str().unwrap(), &["seed=9".into()]).unwrap();
    assert_eq!(
        (scenario.constellation.planes, scenario.workload.rate, scenario.seed),
        (14, 2.0, 9)
    );
    assert_eq!(scenario.time.start.to_string(), "2026-01-02T02:00:00Z");
    assert_eq!(scenario.ground.stations, stations.canonicalize().ok());

    let beside_us = scenario.with(&["ground.stations=data/stations.csv"]).unwrap();
    assert_eq!(beside_us.ground.stations, fs::canonicalize("data/stations.csv").ok());
    assert_eq!(scenario.with(&["ground.stations="]).unwrap().ground.stations, None);
}

#[test]
fn an_unknown_key_gets_the_nearest_one() {
    for (typed, meant) in [
        ("workload.rat", "workload.rate"),
        ("worklod.rate", "workload.rate"),
        ("rate", "workload.rate"),
        ("workload.deadline", "workload.deadline_s"),
        ("workload.horizon_s", "time.horizon_s"),
        ("constellation.element", "constellation.elements"),
        ("power.batery_wh", "power.battery_wh"),
        ("sead", "seed"),
        ("workload.seed", "seed"),
        ("thermal.ambient", "thermal.ambient_c"),
        ("orbit.altitude_km", "constellation.altitude_km"),
        ("ground.elevation", "ground.min_elevation_deg"),
        ("constellation.num_planes", "constellation.planes"),
        ("platfroms.a.base", "platforms"),
    ] {
        assert_eq!(
            refusal(&[&format!("{typed}=1")]),
            format!("unknown key `{typed}` (from --set); did you mean `{meant}`?")
        );
    }
}

#[test]
fn a_key_that_is_like_no_other_gets_no_suggestion() {
    for typed in [
        "cooling.fan_w",
        "thermal.enabled",
        "clouds.file",
        "faults.rate",
        "links.latency_s",
        "workload.priority",
        "time.step_s",
        "x",
    ] {
        assert_eq!(
            refusal(&[&format!("{typed}=1")]),
            format!("unknown key `{typed}` (from --set)")
        );
    }
}

#[test]
fn a_value_with_a_unit_gets_the_number_to_write() {
    for (setting, ending) in [
        ("workload.deadline_s=30s", "must be a number, in s; write 30"),
        ("workload.deadline_s=30kg", "must be a number, in s"),
        ("ground.rate_bps=100Mbps", "must be a number, in bit/s; write 100000000"),
        ("thermal.limit_c=176F", "write 80"),
        ("workload.result_bytes=1kB", "must be a whole number, in B; write 1000"),
        ("workload.sources=50%", "must be a whole number"),
        ("platforms.a.power.solar_w=1kW", "write 1000"),
        ("shells=[{name='a',altitude_km='550000 m'}]", "write 550"),
        ("workload.classes=[{name='a',deadline_s=2min}]", "write deadline_s = 120"),
    ] {
        let error = refusal(&[setting]);
        assert!(error.ends_with(ending), "{setting}: {error}");
    }
    for (text, ending) in [
        ("[time]\nhorizon_s = 2h # long", "line 2: not valid TOML: a number has no unit"),
        ("[time]\nhorizon_s = 2h # long", "write horizon_s = 7200"),
        ("ground.rate_bps = '1 Gbit/s'", "write 1000000000"),
    ] {
        let error = load_text(text).unwrap_err().to_string();
        assert!(error.contains(ending), "{error}");
    }
}

#[test]
fn every_key_that_ends_in_a_unit_takes_that_units_symbol_back() {
    let mut checked = 0;
    for (key, value) in Scenario::default().settings() {
        let Some((number, unit)) = value.as_float().zip(unit_of(&key)) else { continue };
        let error = refusal(&[&format!("{key}={number} {unit}")]);
        assert!(error.ends_with(&format!("in {unit}; write {number}")), "{error}");
        checked += 1;
    }
    assert!(checked > 30);
}

#[test]
fn a_bad_value_is_named_with_its_key_and_origin() {
    for (setting, expected) in [
        ("workload.rate=-5", "`workload.rate = -5` (from --set): must be from 0.000001 to 10000"),
        ("workload.rate=1e12", "`workload.rate = 1e12` (from --set)"),
        ("workload.rate=nan", "`workload.rate = NaN` (from --set)"),
        ("workload.rate=fast", "`workload.rate = \"fast\"` (from --set): must be a number"),
        ("workload=3", "`workload = 3` (from --set): must be a table"),
        ("time.horizon_s=0", "`time.horizon_s = 0` (from --set)"),
        (
            "time.start=2025-10-16",
            "`time.start = \"2025-10-16\"` (from --set): must be an RFC 3339",
        ),
        ("constellation.planes=1000000000", "`constellation.planes = 1000000000` (from --set)"),
        ("constellation.planes=-1", "`constellation.planes = -1` (from --set): must be a whole"),
        ("constellation.planes=4294967297", "`constellation.planes = 4294967297` (from --set)"),
        ("constellation.planes=2.5", "`constellation.planes = 2.5` (from --set): must be a whole"),
        ("constellation.subset.planes=4", "needs constellation.elements"),
        ("model.backbone=vit", "must be one of: vit-l16, vit-h14, dinov2-l14"),
        (
            "objective.energy=0.5",
            "`objective.energy = 0.5` (from --set): the weights must sum to 1",
        ),
        ("links={min_rate_bps=2e6,max_rate_bps=1e6}", "must not exceed links.max_rate_bps"),
        ("links.max_rate_bps=1", "`links.max_rate_bps = 1` (from --set)"),
        ("ground.stations=nowhere.csv", "nowhere.csv\"` (from --set): cannot be read"),
        (
            "sources.regions=[{lat_deg=95,lon_deg=0}]",
            "`sources.regions.0.lat_deg = 95` (from --set)",
        ),
        ("sources.regions=[{lat_deg=5}]", "(from --set): needs `lon_deg`"),
        ("policies.phoenix.margin=nan", "`policies.phoenix.margin = NaN` (from --set)"),
        ("seed", "`seed` (from --set) is not of the form KEY=VALUE"),
    ] {
        let error = refusal(&[setting]);
        assert!(error.contains(expected), "{setting}: {error}");
    }
}

#[test]
fn every_number_in_a_scenario_has_limits() {
    let table: toml::Table = Scenario::default().to_toml().parse().unwrap();
    let mut checked = 0;
    for (section, keys) in table.iter().filter_map(|(name, keys)| Some((name, keys.as_table()?))) {
        for (key, _) in keys.iter().filter(|(_, value)| value.is_float() || value.is_integer()) {
            let too_low = match key.as_str() {
                "min_sun_elevation_deg" => "-91",
                "event_shift_days" => "-60001",
                _ => "-1",
            };
            for bad in [too_low, "nan", "inf", "4000000000000000"] {
                let setting = format!("{section}.{key}={bad}");
                if setting == "time.horizon_s=inf" {
                    assert!(Scenario::default().with(&[setting]).unwrap().is_endless());
                    continue;
                }
                let error = refusal(&[&setting]);
                assert!(error.starts_with(&format!("`{section}.{key} = ")), "{error}");
            }
            checked += 1;
        }
    }
    assert!(checked > 35);
}

#[test]
fn a_bad_file_is_named() {
    for (text, expected) in [
        ("format = 2\nnew_key = 1", "run.toml): this release reads format 1"),
        ("base = 'starlink'", "run.toml): must be a preset: paper, paper-june, oneweb"),
        ("[workload]\nrte = 1", "run.toml); did you mean `workload.rate`?"),
        ("seed = 1\npolicy = phoenix", "run.toml, line 2: not valid TOML"),
    ] {
        let error = load_text(text).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    let error = |source| Scenario::load(source, &[]).unwrap_err().to_string();
    assert!(error("missing.toml").starts_with("missing.toml: cannot be read"));
    assert!(error("papre").ends_with("did you mean `paper`?"));
}

#[test]
fn policy_settings_are_layered_and_checked_like_the_rest() {
    #[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
    struct Lenient {
        hold_for_sunlight: bool,
        hops: u8,
        margin: Option<f64>,
    }
    #[derive(Debug, Default, Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Strict {
        hops: u8,
    }
    let with =
        |setting| Scenario::default().with(&[format!("policies.phoenix.{setting}")]).unwrap();
    let read = |setting| with(setting).policy_settings::<Lenient>("phoenix");
    assert_eq!(read("margin=1"), Ok(Lenient { margin: Some(1.0), ..Lenient::default() }));
    assert_eq!(with("hops=1").policy_settings("greedy"), Ok(Lenient::default()));

    let misspelt = "unknown key `policies.phoenix.hop` (from --set); \
                    did you mean `policies.phoenix.hops`?";
    assert_eq!(read("hop=1").unwrap_err().to_string(), misspelt);
    assert_eq!(
        with("hop=1").policy_settings::<Strict>("phoenix").unwrap_err().to_string(),
        misspelt
    );
    let error = read("hops=300").unwrap_err().to_string();
    assert!(error.starts_with("`policies.phoenix.hops = 300` (from --set)"), "{error}");
}

#[test]
fn costs_scale_with_macs_and_images() {
    let model = |overrides: &[&str]| Scenario::default().with(overrides).unwrap().system_model();
    let sunlit_s = |overrides| model(overrides).costs[0].dense_time(PowerMode::Sunlit).secs();
    assert!((sunlit_s(&[]) - 0.659).abs() < 1e-6);
    assert!((sunlit_s(&["workload.dataset=resisc45"]) - 0.659 * 5.5).abs() < 1e-6);
    assert!((sunlit_s(&["model.backbone=vit-h14"]) - 0.659 * 167.3 / 61.6).abs() < 0.005);
    assert_eq!(model(&[]).costs[0].input_bytes, 34_560_000);

    let resized = model(&["workload.ingress=resized"]);
    assert_eq!(resized.costs[0].input_bytes, 32 * 224 * 224 * 3);
    assert_eq!(resized.costs[0].profile.eclipse.resize, Span::from_secs(0.032 * 1.784 / 0.659));
}
