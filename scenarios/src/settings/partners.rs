//! The pairs of keys in which one takes the value of the other, unless a user gives both.

use toml::{Table, Value};

use super::dotted::find;

pub(super) const SUNLIT_S: &str = "compute.sunlit_s";
pub(super) const ECLIPSE_S: &str = "compute.eclipse_s";
pub(super) const ECLIPSE_W: &str = "power.compute_eclipse_w";
pub(super) const COSTS_FILE: &str = "measured.costs_file";
pub(super) const ECLIPSE_COSTS_FILE: &str = "measured.eclipse_costs_file";

pub(super) const TIMES: [&str; 2] = [SUNLIT_S, ECLIPSE_S];
pub(super) const POWERS: [&str; 2] = ["power.compute_sunlit_w", ECLIPSE_W];
const COST_TABLES: [&str; 2] = [COSTS_FILE, ECLIPSE_COSTS_FILE];
pub(super) const LINK_RATES: [&str; 2] = ["links.min_rate_bps", "links.max_rate_bps"];

/// What comes before the keys of the top-level hardware, and before those of each platform.
pub(super) fn hardware_prefixes(table: &Table) -> Vec<String> {
    let platforms = table.get("platforms").and_then(Value::as_table).into_iter().flatten();
    let prefixes = platforms.map(|(name, _)| format!("platforms.{name}."));
    [String::new()].into_iter().chain(prefixes).collect()
}

/// The keys of `table` that have the same value as their partner.
pub(super) fn tied_keys(table: &Table) -> Vec<String> {
    let pairs = hardware_prefixes(table).into_iter().flat_map(|prefix| {
        [TIMES, POWERS, COST_TABLES, LINK_RATES]
            .map(|pair| pair.map(|key| format!("{prefix}{key}")))
    });
    let is_tied =
        |[a, b]: &[String; 2]| find(table, a).is_some() && find(table, a) == find(table, b);
    pairs.filter(is_tied).flatten().collect()
}
