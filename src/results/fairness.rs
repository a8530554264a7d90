//! `fairness.csv`: how each source and each class of tasks has fared.

use iapetus_core::Topology;

use super::folder::Folder;
use crate::{Error, Scenario, Statistics};

pub(crate) fn write_fairness(
    folder: &Folder,
    scenario: &Scenario,
    topology: &Topology,
    statistics: &Statistics,
) -> Result<(), Error> {
    let mut table =
        folder.table("fairness.csv", &["kind", "name", "released", "accomplished", "tar"])?;
    let sources =
        statistics.sources.iter().map(|(&node, share)| ("source", topology.name(node), share));
    let names = class_names(scenario);
    let classes = (statistics.classes.iter()).filter_map(|(&class, share)| {
        Some(("class", names.get(usize::from(class))?.as_str(), share))
    });
    for (kind, name, share) in sources.chain(classes) {
        table.row(&[&kind, &name, &share.released, &share.accomplished, &share.tar()])?;
    }
    table.finish()
}

pub(crate) fn class_names(scenario: &Scenario) -> Vec<String> {
    scenario.workload.classes.iter().map(|class| class.name.clone()).collect()
}
