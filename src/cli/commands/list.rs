//! `iapetus list`.

use crate::cli::print;
use crate::{Error, Registry, Scenario};

pub(crate) fn execute(registry: &Registry) -> Result<(), Error> {
    let row = |(name, about): (&str, &str)| format!("  {name:<16} {about}\n");
    let policies: String = registry.policies().map(row).collect();
    let scenarios: String = Scenario::PRESETS.iter().copied().map(row).collect();
    let mut text = format!("Policies\n{policies}\nScenarios\n{scenarios}");
    for (kind, plugins) in ["Backends", "Compression methods"].iter().zip(registry.plugins()) {
        if !plugins.is_empty() {
            text += &format!("\n{kind}\n{}", plugins.into_iter().map(row).collect::<String>());
        }
    }
    print(&text)
}
