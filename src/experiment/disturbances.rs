//! From a scenario's `[faults]`, `[recovery]` and fluctuations to what the runtime is given.

use iapetus_core::{Domain, Interval, NodeId, Span, Topology};
use iapetus_formats::suggest;
use iapetus_runtime::{Faults, Hazards, LinkStates, Part, Partition, Protocol};
use iapetus_scenarios::{Control, FaultKind};

use crate::{Error, Scenario};

pub(crate) struct Disturbances {
    pub(crate) faults: Faults,
    pub(crate) hazards: Hazards,
    pub(crate) protocol: Protocol,
}

impl Disturbances {
    pub(crate) fn new(scenario: &Scenario, topology: &Topology) -> Result<Self, Error> {
        let Scenario { faults: settings, recovery, links, compute, .. } = scenario;
        let mut faults = Faults::default();
        faults.seed = scenario.seed;
        faults.loss = settings.control_loss;
        faults.repetition = settings.control_repetition;
        faults.delay = Span::from_secs(settings.control_delay_s);
        faults.jitter = Span::from_secs(settings.control_jitter_s);

        let mut protocol = Protocol::default();
        protocol.attempts = scenario.runtime.commit_attempts;
        protocol.is_routed = scenario.runtime.control == Control::Routed;
        if protocol.is_routed {
            protocol.routed_lead = Span::from_secs(scenario.runtime.control_lead_s);
        }
        // A request is repeated after the timeout, which must leave time for the slowest answer.
        let slowest = faults.delay + faults.jitter + protocol.routed_lead;
        protocol.timeout = protocol.timeout.max(slowest * 3);
        protocol.recoveries = if recovery.enabled { recovery.attempts } else { 0 };
        protocol.detection = Span::from_secs(recovery.detection_s);

        let mut hazards = Hazards::default();
        hazards.seed = scenario.seed;
        hazards.compute_deviation = compute.fluctuation.then_some(compute.deviation);
        hazards.link_states = links.fluctuation.then_some(LinkStates {
            slot: scenario.lyapunov.slot(),
            good_to_bad: links.good_to_bad,
            bad_to_good: links.bad_to_good,
            bad_rate_loss: links.bad_rate_loss,
        });
        let churn = &mut hazards.churn;
        churn.satellites = settings.satellites_down;
        churn.leaders = settings.leaders_down;
        churn.stations = settings.stations_down;
        churn.links = settings.links_down;
        churn.outage = Span::from_secs(settings.outage_s);
        if settings.spare_sources && settings.satellites_down > 0.0 {
            hazards.spare_sources(scenario.build()?.feed);
        }

        for (index, event) in settings.events.iter().enumerate() {
            let refuse =
                |problem| scenario.invalid(&format!("faults.events.{index}.nodes"), problem);
            let nodes = event.nodes.iter().map(|name| node_named(topology, name).map_err(refuse));
            let nodes = nodes.collect::<Result<Vec<_>, _>>()?;
            let during = Interval::from_secs(event.start_s, event.end_s);
            match event.kind {
                FaultKind::Cut => hazards.script(Part::Link(nodes[0], nodes[1]), during),
                FaultKind::Partition => {
                    let side = nodes.iter().map(|&node| topology.domain_of(node)).collect();
                    faults.partitions.push(Partition { during, side });
                }
                FaultKind::Leader => {
                    for node in nodes {
                        let Domain::Swarm(swarm) = topology.domain_of(node) else {
                            return Err(refuse("a station has no leader".into()).into());
                        };
                        hazards.script(Part::Leader(swarm), during);
                    }
                }
                _ => nodes.into_iter().for_each(|node| hazards.script(Part::Node(node), during)),
            }
        }
        Ok(Self { faults, hazards, protocol })
    }
}

/// The satellite or station of that name, or a message with the nearest.
pub(crate) fn node_named(topology: &Topology, name: &str) -> Result<NodeId, String> {
    let nodes = || (0..topology.node_count() as u32).map(NodeId);
    nodes().find(|&node| topology.name(node) == name).ok_or_else(|| {
        let hint = suggest(name, nodes().map(|node| topology.name(node)));
        format!("no satellite or station is named `{name}`{hint}")
    })
}
