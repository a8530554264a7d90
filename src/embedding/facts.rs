//! What the package has to know about a scenario before it runs.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::request::{EpisodeRequest, ScenarioRequest};
use crate::{Error, NodeId};

/// When its run starts, in RFC 3339.
pub(super) fn start(scenario: &ScenarioRequest) -> Result<Value, Error> {
    Ok(json!(scenario.load_world()?.time.start))
}

/// The names of the satellites that release a task in an `episode`, by number, and the names of those
/// that could under another seed.
pub(super) fn sources(episode: &EpisodeRequest) -> Result<Value, Error> {
    let scenario = episode.load()?;
    if scenario.is_endless() {
        return Err(scenario.invalid("time.horizon_s", "many agents need a run that ends").into());
    }
    let mut built = scenario.build()?;
    let mut sources = BTreeSet::new();
    for index in 0.. {
        let Some(capture) = built.feed.capture(index)? else { break };
        sources.insert(capture.task.source);
    }
    let name = |node: NodeId| built.topology.name(node);
    let is_listed = |node| scenario.sources.names.iter().any(|listed| listed == name(node));
    let is_fixed = sources.iter().copied().all(is_listed);
    let satellites = (0..built.topology.satellites().len() as u32).map(NodeId);
    let possible = satellites.filter(|&node| !is_fixed || is_listed(node));
    Ok(json!({
        "sources": sources.iter().map(|&node| (node.0, name(node))).collect::<Vec<_>>(),
        "possible": possible.map(name).collect::<Vec<_>>(),
    }))
}
