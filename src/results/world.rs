//! The files that describe the world that a run took place in.

use std::fmt::Display;

use iapetus_core::{Capture, Interval, NodeId, SystemModel, Time, Topology};
use iapetus_scenarios::{BuiltScenario, CatalogueRecord, Export};

use super::fairness::class_names;
use super::folder::Folder;
use super::table::Blank;
use crate::{Error, Scenario};

/// Writes `satellites.csv`, and `catalogue.csv` if there is a catalogue.
pub(crate) fn write_nodes(
    folder: &Folder,
    topology: &Topology,
    model: &SystemModel,
    records: &[CatalogueRecord],
) -> Result<(), Error> {
    let mut table = folder.table(
        "satellites.csv",
        &["satellite", "plane", "slot", "swarm", "leader", "platform", "shell"],
    )?;
    for (node, satellite) in (0..).map(NodeId).zip(topology.satellites()) {
        let swarm = topology.swarm_of(node);
        let leader = topology.name(topology.swarm(swarm).leader());
        let platform = Blank(model.platform_of(node).name.as_ref());
        table.row(&[
            &satellite.name,
            &satellite.plane,
            &satellite.slot,
            &swarm,
            &leader,
            &platform,
            &Blank(satellite.shell.as_ref()),
        ])?;
    }
    table.finish()?;

    if records.is_empty() {
        return Ok(());
    }
    let mut table = folder.table("catalogue.csv", &["name", "number", "line", "status"])?;
    for record in records {
        table.row(&[&record.name, &Blank(record.number), &record.line, &record.status])?;
    }
    table.finish()
}

/// Refuses a scenario whose contacts could never all be written.
pub(crate) fn require_an_end(scenario: &Scenario) -> Result<(), Error> {
    if scenario.is_endless() {
        return Err(scenario
            .invalid("time.horizon_s", "writing every contact needs an end")
            .into());
    }
    Ok(())
}

/// How many contacts were written.
pub(crate) struct ContactCounts {
    /// Between two satellites.
    pub(crate) links: usize,
    /// Between a satellite and a station.
    pub(crate) passes: usize,
}

/// Writes `contacts.csv` and `sunlight.csv` up to the end of the run, and what else rebuilds the world.
pub(crate) fn write_world(
    folder: &Folder,
    built: &mut BuiltScenario,
    scenario: &Scenario,
) -> Result<ContactCounts, Error> {
    let export = built.export().map_err(|error| Error::Failed(error.to_string()))?;
    let (topology, span) = (&built.topology, Interval::new(Time::ZERO, scenario.end()));

    let (mut links, mut passes) = (0, 0);
    let mut table = folder
        .table(Export::CONTACTS, &["kind", "a", "b", "start_s", "end_s", "rate_bps", "delay_s"])?;
    for contact in export.contacts() {
        let Some(open) = contact.interval.overlap(span) else { continue };
        let (kind, count) =
            if topology.is_station(contact.b) { ("gsl", &mut passes) } else { ("isl", &mut links) };
        let (a, b) = (topology.name(contact.a), topology.name(contact.b));
        table.row(&[&kind, &a, &b, &open.start, &open.end, &contact.rate_bps, &contact.delay])?;
        *count += 1;
    }
    table.finish()?;

    let mut table = folder.table(Export::SUNLIGHT, &["satellite", "start_s", "end_s"])?;
    for (node, satellite) in (0..).map(NodeId).zip(topology.satellites()) {
        for lit in export.sunlight(node).filter_map(|lit| lit.overlap(span)) {
            table.row(&[&satellite.name, &lit.start, &lit.end])?;
        }
    }
    table.finish()?;

    if export.needs_arrivals() {
        // An imported world cannot work out its tasks without its orbits.
        let classes = class_names(scenario);
        let has_grid = scenario.workload.clouds_file.is_some();
        let mut titles = vec!["release_s", "source", "class", "target"];
        titles.extend(["cloud_share", "cloud"].into_iter().filter(|_| has_grid));
        titles.extend(
            ["deadline_s", "input_bytes", "value"].into_iter().filter(|_| built.has_own_terms),
        );
        titles.extend(built.has_events.then_some("event_s"));
        let mut table = folder.table(Export::ARRIVALS, &titles)?;
        for index in 0.. {
            let Some(Capture { task, truth, .. }) = built.feed.capture(index)? else { break };
            // A row is a capture, whose class releases its other tasks again.
            if task.capture.is_some() {
                continue;
            }
            let (deadline, input_bytes) = (task.allowance(), Blank(task.input_bytes));
            let (source, class) =
                (topology.name(task.source), classes.get(usize::from(task.class)));
            let (class, target, event) = (Blank(class), Blank(task.target), Blank(task.event));
            let mut cells: Vec<&dyn Display> = vec![&task.release, &source, &class, &target];
            if has_grid {
                cells.extend([&task.climate.cloud_share as &dyn Display, &truth.cloud]);
            }
            if built.has_own_terms {
                cells.extend([&deadline as &dyn Display, &input_bytes, &task.value]);
            }
            if built.has_events {
                cells.push(&event);
            }
            table.row(&cells)?;
        }
        table.finish()?;
    }
    folder.file(Export::WORLD)?.finish_with(export.world_json().as_bytes())?;
    folder.file("contacts.ionrc")?.finish_with(export.ion_plan().as_bytes())?;
    folder.write_scenario("imported.toml", export.scenario_toml())?;
    Ok(ContactCounts { links, passes })
}
