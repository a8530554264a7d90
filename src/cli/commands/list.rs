//! `iapetus list`.

use crate::cli::output::print;
use crate::{Error, Registry, Scenario};

pub(crate) fn execute(registry: &Registry) -> Result<(), Error> {
    let row = |(name, about): (&str, &str)| format!("  {name:<18} {about}\n");
    let policies: String = registry.policies().map(row).collect();
    let scenarios: String = Scenario::PRESETS.iter().copied().map(row).collect();
    let platforms: String = Scenario::PLATFORMS.into_iter().map(row).collect();
    let mut text = format!("Policies\n{policies}\nScenarios\n{scenarios}\nPlatforms\n{platforms}");
    let backends: String = registry.backends().map(row).collect();
    let methods: String = registry.methods().map(row).collect();
    for (heading, rows) in [("Backends", backends), ("Compression methods", methods)] {
        if !rows.is_empty() {
            text += &format!("\n{heading}\n{rows}");
        }
    }
    print(&text)
}
