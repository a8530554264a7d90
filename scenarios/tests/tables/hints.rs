//! A hint about an unknown key never leads to a value that means something else.

use iapetus_formats::{nearest_name, unit_of};
use iapetus_scenarios::Scenario;

fn hint(setting: &str) -> String {
    let error = Scenario::default().with(&[setting]).unwrap_err().to_string();
    error.split_once("(from --set)").unwrap().1.into()
}

#[test]
fn a_value_is_converted_for_the_key_that_is_offered() {
    for (setting, right) in [
        ("constellation.descending_node_h=13.5", "constellation.ascending_node_h = 1.5"),
        ("constellation.descending_node=10:30", "constellation.ascending_node_h = 22.5"),
        ("constellation.descending_node_min=630", "constellation.ascending_node_h = 22.5"),
        ("shells=[{name='a',descending_node_h=6}]", "shells.a.ascending_node_h = 18"),
        ("ground.budget.eirp_dbm=45", "ground.budget.eirp_dbw = 15"),
        ("ground.budget.eirp_w=100", "ground.budget.eirp_dbw = 20"),
        ("ground.budget.frequency_mhz=8200", "ground.budget.frequency_ghz = 8.2"),
        ("ground.budget.bandwidth_mhz=96", "ground.budget.bandwidth_hz = 96000000"),
        ("ground.rate_mbps=150", "ground.rate_bps = 150000000"),
        ("ground.rate_MBps=1", "ground.rate_bps = 8000000"),
        ("workload.deadline_ms=500", "workload.deadline_s = 0.5"),
        ("workload.deadline_min=2", "workload.deadline_s = 120"),
        ("workload.classes=[{name='a',deadline_h=1}]", "workload.classes.a.deadline_s = 3600"),
        ("workload.horizon_hours=2", "time.horizon_s = 7200"),
        ("workload.rate_per_min=300", "workload.rate = 5"),
        ("workload.result_kb=4", "workload.result_bytes = 4000"),
        ("workload.swath_width_m=20000", "workload.swath_km = 20"),
        ("workload.half_swath_km=50", "workload.swath_km = 100"),
        ("constellation.altitude_m=550000", "constellation.altitude_km = 550"),
        ("power.reserve_pct=20", "power.reserve = 0.2"),
        ("power.battery_kj=216", "power.battery_wh = 60"),
        ("platforms.a.power.solar_mw=500", "platforms.a.power.solar_w = 0.5"),
        ("thermal.limit_k=353.15", "thermal.limit_c = 80"),
        ("metrics.secure=true", "metrics.insecure = false"),
        ("constellation.checksums=false", "constellation.ignore_checksums = true"),
        ("power.no_sunlight_credit=true", "power.sunlight_credit = false"),
    ] {
        assert_eq!(hint(setting), format!("; write `{right}`"), "{setting}");
    }
}

#[test]
fn what_cannot_be_converted_is_said_to_differ() {
    for (setting, ending) in [
        ("power.battery_mah=5000", "`power.battery_wh`, which is in Wh"),
        ("power.reserve_wh=12", "`power.reserve`, which has no unit"),
        ("constellation.ascending_node_deg=90", "`constellation.ascending_node_h`, which is in h"),
        ("constellation.altitude_mi=340", "`constellation.altitude_km`, which is in km"),
        (
            "links.bad_rate=0.2",
            "`links.bad_rate_loss`, which is the share of the rate that is lost",
        ),
    ] {
        assert_eq!(hint(setting), format!("; the nearest is {ending}"), "{setting}");
    }
}

#[test]
fn an_opposite_is_never_offered() {
    for key in [
        "ground.max_elevation_deg",
        "workload.max_sun_elevation_deg",
        "constellation.min_age_days",
        "ground.uplink_rate_bps",
        "constellation.perigee_altitude_km",
    ] {
        assert_eq!(hint(&format!("{key}=1")), "", "{key}");
    }
    assert_eq!(nearest_name("Base North", ["Base South"]), None);
    assert_eq!(nearest_name("no-force", ["force"]), None);
}

#[test]
fn no_key_is_offered_bare_for_the_same_key_in_another_unit() {
    let mut checked = 0;
    for key in Scenario::default().settings().into_keys() {
        let other = match unit_of(&key) {
            Some("s") => "ms",
            Some("km") => "m",
            Some("W") => "kw",
            Some("°") => "rad",
            Some("bit/s") => "gbps",
            Some("J") => "wh",
            _ => continue,
        };
        let hint = hint(&format!("{}_{other}=2", key.rsplit_once('_').unwrap().0));
        assert!(
            hint.starts_with(&format!("; write `{key} = ")) && !hint.ends_with("= 2`"),
            "{key}{hint}"
        );
        checked += 1;
    }
    assert!(checked > 30);
}
