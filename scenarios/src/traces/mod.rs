//! A world from imported contacts and sunlight, with no orbits.

mod contacts;
mod coverage;
mod imported_contacts;
mod manifest;
mod nodes;
pub(crate) mod sunlight;

use std::path::Path;
use std::sync::Arc;

use iapetus_core::{Span, Time, Topology};
use iapetus_formats::counted;
use iapetus_formats::traces::read_contacts;

use self::imported_contacts::ImportedContacts;
pub(crate) use self::manifest::Manifest;
use self::nodes::Nodes;
use crate::base_world::{BaseWorld, StationLimits};
use crate::error::ScenarioError;
use crate::settings::Scenario;
use crate::swarms;

/// About the period of a low orbit.
const DEFAULT_LOOK_AHEAD_S: f64 = 6000.0;

/// The world of a scenario whose `contacts.file` is `path`.
pub(crate) fn base_world(
    path: &Path,
    scenario: &Arc<Scenario>,
    notices: &mut Vec<String>,
) -> Result<BaseWorld, ScenarioError> {
    let manifest = scenario.contacts.world_path().map(|path| Manifest::read(path, notices));
    let manifest = manifest.transpose()?;
    let mut list = read_contacts(path, scenario.time.start, &scenario.contacts.pairs, notices)?;
    let imported_light = sunlight::load(scenario, notices)?;
    let nodes =
        Nodes::new(&list.node_list, imported_light.as_ref(), manifest.as_ref(), scenario, notices)?;
    let remarks = list.notices(scenario.contacts.delay_s);
    coverage::check_start(&list.counts, path, scenario)?;
    // An exported world says where it ends. That no longer holds once the user has added later rows.
    let last = list.counts.extent.map_or(Time::ZERO, |extent| extent.end);
    let early_end = match manifest.as_ref().filter(|exported| last <= exported.end) {
        Some(exported) => exported.early_end(scenario),
        None => list.early_end(scenario.time.horizon_s),
    };
    if let Some(end) = early_end {
        coverage::check_end(end, scenario.contacts.ends_early, "contacts", scenario, notices)?;
    }
    let mut unused = contacts::unused_settings(&list, &nodes);
    let contacts = contacts::resolve(&mut list, &nodes, scenario);
    notices.push(format!(
        "contacts: {}; {} and {}",
        list.counts,
        counted(nodes.satellites.len(), "satellite"),
        counted(nodes.stations.len(), "station")
    ));
    notices.extend(remarks);
    let sunlight =
        sunlight::of_imported(&nodes, imported_light, manifest.as_ref(), scenario, notices)?;

    let Nodes { satellites, stations, .. } = nodes;
    for (index, shell) in scenario.shells.iter().enumerate() {
        if !satellites.iter().any(|satellite| satellite.shell.as_ref() == Some(&shell.name)) {
            let problem = "contacts.file replaces the orbits, and has no satellite of this shell; \
                           only an exported world keeps its shells";
            return Err(scenario.invalid(&format!("shells.{index}.name"), problem));
        }
    }
    let swarms = match &manifest {
        Some(manifest) => manifest.swarms(),
        None => swarms::form(&satellites, &contacts::steadiest_links(&contacts, satellites.len())),
    };
    let topology = Topology::new(satellites, stations, swarms)
        .expect("formed swarms are a partition, and reading a manifest checks its own");
    if let Some(exported) = manifest.as_ref().filter(|exported| exported.end < scenario.end()) {
        let end = exported.end;
        notices.push(format!("contacts: the exported world has none after {end} s"));
    }
    let look_ahead = (scenario.contacts.look_ahead_s.map(Span::from_secs))
        .or(manifest.as_ref().map(|manifest| manifest.look_ahead))
        .unwrap_or(Span::from_secs(DEFAULT_LOOK_AHEAD_S));
    let unlinked = contacts::unlinked(&contacts, topology.satellites().len());
    let imagers = scenario.imagers(topology.satellites());
    let source = ImportedContacts { contacts, sunlight, imagers, scenario: scenario.clone() };
    let station_limits = manifest.as_ref().map(Manifest::station_limits).unwrap_or_default();
    let StationLimits { antennas, backhaul_bps } = &station_limits;
    for (key, own_count) in [
        ("ground.antennas", antennas.iter().flatten().count()),
        ("ground.backhaul_bps", backhaul_bps.iter().flatten().count()),
    ] {
        if own_count > 0 && own_count == topology.stations().len() {
            let reason = "where contacts.world_file gives every station its own";
            unused.add(&[key], &["contacts.file"], reason);
        }
    }
    let (source_schedule, facing) = manifest.map(|it| (it.sources, it.facing)).unzip();
    Ok(BaseWorld {
        topology,
        contact_source: Arc::new(source),
        look_ahead,
        orbits: Vec::new(),
        station_limits,
        facing: facing.unwrap_or_default(),
        records: Vec::new(),
        unlinked,
        source_schedule,
        unused,
    })
}
