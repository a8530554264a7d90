//! Each key, on each preset, either changes what a run is given or does, or is refused.

use std::collections::BTreeMap;

use iapetus::{Error, Experiment, Registry, Scenario, TaskRecord};
use iapetus_core::{Capture, NodeId, PowerMode, SystemModel};
use iapetus_scenarios::BuiltScenario;
use toml::Value;

use crate::toy::Records;

/// The keys that the defaults leave out, and those for which [`changed`] has no good value. Files have
/// tests of their own. Of two values, the one that the preset lacks is taken.
const VALUES: &[(&str, &str)] = &[
    ("constellation.ascending_node_h", "6"),
    ("constellation.pattern", "star|delta"),
    ("constellation.shell.altitude_km", "550"),
    ("constellation.shell.inclination_deg", "53"),
    ("constellation.subset.per_plane", "2"),
    ("constellation.subset.planes", "2"),
    ("contacts.ends_early", "true"),
    ("contacts.look_ahead_s", "100"),
    ("contacts.pairs", "[['A','B']]"),
    ("contacts.planes", "[['A','B']]"),
    ("contacts.stations", "['A']"),
    ("deployment.name", "other"),
    ("deployment.router", "'127.0.0.1:7447'"),
    ("faults.events", "[{kind='crash',nodes=['SOURCE'],start_s=0,end_s=inf}]"),
    ("faults.leaders_down", "0.9"),
    ("faults.links_down", "0.9"),
    ("faults.satellites_down", "0.9"),
    ("faults.stations_down", "0.9"),
    ("ground.antennas", "3"),
    ("ground.backhaul_bps", "1e6"),
    ("ground.budget", "{frequency_ghz=8,bandwidth_hz=5e7,eirp_dbw=8,g_over_t_db_k=29}"),
    ("links.acquisition_s", "300"),
    ("links.clearance_km", "1000"),
    ("links.terminal_range_km", "1000"),
    ("links.terminals", "3"),
    ("measured.backend", "wgpu"),
    ("measured.bands", "[3,2,1]"),
    ("measured.black", "10"),
    ("measured.device", "cpu"),
    ("measured.image_size", "112"),
    ("measured.onnx_dims", "{batch=2}"),
    ("measured.quality", "agreement"),
    ("measured.records", "ucmerced|"),
    ("measured.scale", "4095"),
    ("measured.threads", "2"),
    ("model.backbone", "vit-b16"),
    ("model.codec", "fitted|published"),
    ("model.compression", "topk"),
    ("model.filter", "{time_s=0.1,pass_share=0.5}"),
    ("model.stages", "[{stage='a',time_s=1,output_bytes=1}]"),
    ("objective.energy_ref_j", "99"),
    ("objective.profile", "energy"),
    ("platforms.relay-orin.base", "atlas-200-dk"),
    ("platforms.relay.satellites", "['SOURCE']"),
    ("policies.iapetus.trained_on", "paper"),
    ("policies.maratd3.trained_on", "paper"),
    ("policies.phoenix.hold_for_sunlight", "true"),
    ("policy", "ground-only"),
    ("power.panels", "body|tracking"),
    ("predictor.margin", "1"),
    ("predictor.margin_percentile", "100"),
    ("recovery.detection_s", "9"),
    ("rules.fixed_paths", "2"),
    ("runtime.commit_attempts", "1"),
    ("runtime.control", "routed|instant"),
    ("shells", "[{name='own',planes=3,per_plane=12}]"),
    ("sources.names", "['ANOTHER']"),
    ("sources.phase_s", "10"),
    ("sources.regions", "[{lat_deg=-80,lon_deg=0}]"),
    ("storage.capacity_bytes", "1e9"),
    ("sunlight.ends_early", "true"),
    ("sunlight.satellites", "['A']"),
    ("sunlight.sections", "['umbra']"),
    ("thermal", "{resistance_k_per_w=3,time_constant_s=9,ambient_c=5,idle_w=2,limit_c=60}"),
    ("time.start", "2026-03-01T00:00:00Z"),
    ("workload.arrivals", "poisson"),
    ("workload.classes", "[{name='own',deadline_s=7}]"),
    ("workload.cloud_share", "0.2"),
    ("workload.dataset", "resisc45|aid"),
    ("workload.deliver", "ground|orbit"),
    ("workload.images", "5"),
    ("workload.ingress", "resized"),
    ("workload.input_bytes", "1e6"),
    ("workload.land_spacing_km", "250"),
    ("workload.min_sun_elevation_deg", "40"),
];

const RELAYED: &str = "policy=ground-relay ground.min_elevation_deg=0";
const CRASHES: &str = "faults.satellites_down=0.5 faults.outage_s=0.3 faults.spare_sources=false";
const PRUNING: &str =
    "policy=iapetus-search workload.classes=[] ground.min_elevation_deg=90 workload.deliver=orbit";

/// What a run needs in order to show the effect of a key.
const OCCASIONS: &[(&str, &str)] = &[
    ("faults.control_repetition", "faults.control_jitter_s=0.1"),
    ("faults.links_down", RELAYED),
    ("faults.satellites_down", "faults.spare_sources=false"),
    ("faults.stations_down", RELAYED),
    ("links.acquisition_s", "time.horizon_s=600 links.terminal_range_km=2000"),
    ("links.fluctuation", RELAYED),
    ("model.codec", "policy=first-layer"),
    ("predictor.margin", PRUNING),
    ("predictor.margin_percentile", PRUNING),
    ("recovery.detection_s", CRASHES),
    ("recovery.enabled", CRASHES),
    ("runtime.commit_attempts", "faults.control_loss=0.6"),
];

/// Another value for a key that has this one.
fn changed(value: &Value) -> Option<String> {
    match *value {
        Value::Boolean(is_on) => Some((!is_on).to_string()),
        Value::Integer(count) => Some((count + 1).to_string()),
        Value::Float(0.0) => Some("0.5".into()),
        Value::Float(number) => Some((number * 0.6).to_string()),
        _ => None,
    }
}

/// The preset, small and short, under the policy that is quickest to build.
fn small(preset: &str) -> Scenario {
    let size = match preset {
        "earth-observation" => {
            "workload.land_spacing_km=500 workload.swath_km=5000 time.horizon_s=100"
        }
        "wildfire" => {
            "workload.land_spacing_km=1500 workload.swath_km=5000 time.horizon_s=600 \
             workload.min_sun_elevation_deg=-90 workload.classes.alert.deadline_s=900 \
             workload.classes.bulk.deadline_s=1800"
        }
        _ => "constellation.planes=4 constellation.per_plane=12 time.horizon_s=15 workload.rate=2",
    };
    prepared(&Scenario::preset(preset).unwrap(), &format!("{size} policy=local-dense"))
}

fn prepared(scenario: &Scenario, settings: &str) -> Scenario {
    scenario.with_built_in("the test", &settings.split_whitespace().collect::<Vec<_>>()).unwrap()
}

/// The constants of a run, with only the hardware that some node has.
fn constants(built: &BuiltScenario) -> impl PartialEq + use<> {
    let BuiltScenario { model, topology, .. } = built;
    let of_node = |node: NodeId| {
        let costs = model.costs_for(model.assignment(node, 0));
        let dense = costs.shape.dense();
        let pruned = costs.shape.schedule(|_| 4);
        let times = |mode| [&dense, &pruned].map(|it| costs.time(mode, 0, costs.shape.tokens, it));
        let in_orbit = (!topology.is_station(node)).then(|| {
            let thermal = model.thermal_of(node, topology).cloned();
            (
                times(PowerMode::Sunlit),
                times(PowerMode::Eclipse),
                model.platform_of(node).power.clone(),
                model.platform_of(node).storage_bytes,
                thermal,
            )
        });
        let on_ground = topology.is_station(node).then(|| times(PowerMode::Ground));
        (costs.shape, costs.input_bytes, costs.compression, in_orbit, on_ground)
    };
    let nodes: Vec<_> = (0..topology.node_count() as u32).map(NodeId).map(of_node).collect();
    let SystemModel {
        objective,
        lyapunov,
        result_bytes,
        limits,
        rules,
        relative_target,
        min_part,
        backhaul_bps,
        ..
    } = model.clone();
    (
        nodes,
        objective,
        lyapunov,
        result_bytes,
        limits,
        rules,
        relative_target,
        min_part,
        backhaul_bps,
    )
}

fn tasks(built: &mut BuiltScenario) -> Vec<Capture> {
    (0..).map_while(|index| built.feed.capture(index).unwrap()).collect()
}

fn results(scenario: &Scenario) -> Result<Vec<TaskRecord>, Error> {
    Ok(Experiment::new(scenario.clone(), &Registry::new())?.run(Records::default()).observer.0)
}

/// Whether `setting` changes `base`. The quickest comparisons come first.
fn has_effect(base: &Scenario, before: &mut BuiltScenario, setting: &str) -> Result<bool, Error> {
    let scenario = base.with(&[setting])?;
    let mut after = scenario.build()?;
    if let Some(refusal) = after.refusals.pop() {
        return Err(refusal.into());
    }
    let world = |built: &mut BuiltScenario| built.feed.segment(0).unwrap();
    Ok(constants(before) != constants(&after)
        || tasks(before) != tasks(&mut after)
        || results(&scenario)? != results(base)?
        || world(before) != world(&mut after))
}

fn check(preset: &str) {
    let base = small(preset);
    let (given, mut built) = (base.settings(), base.build().unwrap());
    let mut changes: BTreeMap<_, _> = given.iter().map(|(key, it)| (&**key, changed(it))).collect();
    // A list of nodes says nothing by itself.
    changes.retain(|key, _| {
        !["platforms.relay-orin.satellites", "platforms.relay-orin.stations"].contains(key)
    });
    for (key, values) in VALUES {
        let is_new = |value: &&str| given.get(*key).and_then(Value::as_str).unwrap_or("") != *value;
        changes.insert(key, values.split('|').find(is_new).map(String::from));
    }
    assert!(changes.len() > 110);

    let source = tasks(&mut built)[0].task.source;
    let [source, another] =
        [source, NodeId(source.0 ^ 1)].map(|it| built.topology.name(it).to_owned());
    let mut ignored = Vec::new();
    for (key, value) in changes {
        let value = value.unwrap_or_else(|| panic!("VALUES needs {key}"));
        let setting =
            format!("{key}={}", value.replace("SOURCE", &source).replace("ANOTHER", &another));
        let verdict = match OCCASIONS.iter().find(|it| it.0 == key) {
            Some((_, occasion)) => {
                let base = prepared(&base, occasion);
                has_effect(&base, &mut base.build().unwrap(), &setting)
            }
            None => has_effect(&base, &mut built, &setting),
        };
        match verdict {
            Ok(true) => {}
            Ok(false) => ignored.push(setting),
            Err(refusal) => {
                let table = key.split('.').next().unwrap();
                assert!(refusal.to_string().contains(table), "{setting}: {refusal}");
            }
        }
    }
    assert_eq!(ignored, [""; 0], "on {preset}, these are accepted and change nothing");
}

#[test]
fn every_key_on_every_preset_takes_effect_or_is_refused() {
    std::thread::scope(|scope| {
        for (preset, _) in Scenario::PRESETS {
            scope.spawn(|| check(preset));
        }
    });
}
