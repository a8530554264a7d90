//! Models as stage tables: filters, exits and experts, as a user describes and runs them.

mod closed_forms;
mod paper_policy;
mod runs;
mod search;
mod settings;

use iapetus_core::SystemModel;

use crate::command_line::Shell;
use crate::process::column;
use crate::toy::mixed_fleet;

/// A filter with a cheap variant, an exit, three experts of which one is scarce and one is the last stage,
/// and a filter that ends the table.
const BRANCHING: &str = "input_bytes=2e7, stages=[\
    {stage='clouds', variant='good', time_s=0.1, output_bytes=19e6, max_cloud=0.8, miss_rate=0.02}, \
    {stage='clouds', variant='cheap', time_s=0.02, output_bytes=19e6, miss_rate=0.2, power_w=2}, \
    {stage='stem', time_s=0.2, hot_s=0.6, ground_s=0.01, output_bytes=3e7, power_w=9}, \
    {stage='early', time_s=0.1, output_bytes=2e6, exit_share=0.3, exit_quality=0.95}, \
    {stage='router', time_s=0.01, output_bytes=1e6, next='a or b or c'}, \
    {stage='a', time_s=0.3, output_bytes=5e5, platforms='fast or hot'}, \
    {stage='b', variant='large', time_s=0.5, eclipse_s=1, output_bytes=7e4, next='end'}, \
    {stage='b', variant='small', time_s=0.1, output_bytes=6e4, quality=0.9}, \
    {stage='c', time_s=0.2, output_bytes=4e5}, \
    {stage='head', time_s=0.05, output_bytes=3000, pass_share=0.7}]";

/// Fleets of [`mixed_fleet`] in which a filter stands in front of the first model. The second is a table
/// with every kind of answer, or no model at all.
pub(crate) fn fleets_with_stages() -> [SystemModel; 2] {
    let filter = "model.filter={time_s=0.05, power_w=3, max_cloud=0.6, miss_rate=0.1}";
    [
        mixed_fleet(BRANCHING, &[filter]),
        mixed_fleet("backbone='none', input_bytes=5e6", &[filter, "workload.ingress=resized"]),
    ]
}

/// Three satellites in a row that are always linked, and a station that always hears the first. Every
/// link carries a megabyte a second.
fn small_world(scenario: &str) -> Shell {
    let shell = Shell::new();
    shell.write(
        "contacts.csv",
        "from,to,start_s,end_s,rate_bps\nA,B,0,1e6,8e6\nB,C,0,1e6,8e6\nA,G,0,1e6,8e6\n",
    );
    let world = "contacts = { file = 'contacts.csv', stations = ['G'], delay_s = 0 }\nsources.names = ['A']\n";
    shell.write("s.toml", format!("{world}{scenario}"));
    shell
}

/// For each task of the run in `out`, its outcome and its reason.
fn endings(shell: &Shell, out: &str) -> Vec<String> {
    let [outcomes, reasons] =
        ["outcome", "reason"].map(|it| column(shell, &format!("{out}/tasks.csv"), it));
    outcomes
        .iter()
        .zip(reasons)
        .map(|(outcome, reason)| format!("{outcome} {reason}").trim().into())
        .collect()
}
