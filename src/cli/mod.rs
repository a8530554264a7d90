//! The command line: every clap type, and all printing, progress, signals and logging.
//!
//! Nothing else in the crate imports this module.

mod args;
mod commands;
mod interrupt;
mod monitoring;
mod output;
mod process;
mod progress;
#[cfg(all(test, feature = "zenoh"))]
mod reference;
mod refusals;
mod running;
mod stderr;
mod suggestions;
mod sweeping;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser, Subcommand};

use self::commands::{
    bench, check_device, check_policy, contacts, diagnose, explain, infer, list, measure, merge,
    profile, report, reproduce, resume, run, sweep, trace, train,
};
#[cfg(feature = "zenoh")]
use self::commands::{certificates, environment, node, replay};
use self::output::{print, tell};
use self::progress::TrainingBar;
use crate::{Error, Registry};

#[derive(Parser)]
#[command(
    name = "iapetus",
    version,
    about,
    after_help = "Example:\n  iapetus run paper --policy phoenix --out results"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::RunCommand),
    Resume(resume::Resume),
    Sweep(sweep::Sweep),
    Bench(bench::Bench),
    Merge(merge::Merge),
    Report(report::Report),
    Trace(trace::TraceCommand),
    Explain(explain::Explain),
    CheckPolicy(check_policy::CheckPolicy),
    Reproduce(reproduce::Reproduce),
    #[cfg(feature = "zenoh")]
    Environment(environment::Environment),
    #[cfg(feature = "zenoh")]
    Node(node::Node),
    #[cfg(feature = "zenoh")]
    Replay(replay::Replay),
    #[cfg(feature = "zenoh")]
    Certificates(certificates::Certificates),
    #[cfg(not(feature = "zenoh"))]
    #[command(hide = true, aliases = ["replay", "certificates", "environment"])]
    Node {
        #[arg(allow_hyphen_values = true)]
        _arguments: Vec<String>,
    },
    Contacts(contacts::Contacts),
    /// List the policies, and the built-in scenarios and platforms
    #[command(after_help = "Example:\n  iapetus list")]
    List,
    Diagnose(diagnose::Diagnose),
    CheckDevice(check_device::CheckDevice),
    Infer(infer::Infer),
    Measure(measure::Measure),
    #[command(subcommand)]
    Profile(profile::Profile),
    #[command(subcommand)]
    Train(train::Train),
    /// Print the completions for a shell
    #[command(after_help = "Example:\n  source <(iapetus completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the command line of this process, with the policies in `registry`.
pub fn main(registry: &Registry) -> ExitCode {
    execute(registry, std::env::args_os()).into()
}

/// The same inside an interpreter, whose own arguments these are not. `launcher` is the interpreter and
/// the script that has called this. It gives the exit status.
pub fn main_within(registry: &Registry, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    let script = launcher.last().cloned().unwrap_or_default();
    process::set_launcher(launcher);
    let status = execute(registry, std::iter::once(script).chain(arguments));
    let _ = std::io::stdout().flush();
    status
}

/// Why the command line would refuse these `arguments` as it reads them, if it would. Nothing runs.
pub fn usage_error(arguments: &[&str]) -> Option<String> {
    let error = Cli::try_parse_from(std::iter::once(&"iapetus").chain(arguments)).err();
    error.filter(clap::Error::use_stderr).map(|error| error.to_string())
}

fn execute(registry: &Registry, arguments: impl Iterator<Item = OsString>) -> u8 {
    process::exit_on_hidden_panics();
    process::survive_file_size_limit();
    monitoring::start_logs();
    iapetus_backends::watch_downloads(progress::show_download);
    let registry = &registry.training_on_demand(Arc::new(TrainingBar::default()));
    let cli = Cli::try_parse_from(arguments).unwrap_or_else(|it| {
        suggestions::made_printable(suggestions::without_far_fetched(it)).exit()
    });
    let done = match cli.command {
        Command::Run(run) => run.execute(registry),
        Command::Resume(resume) => resume.execute(registry),
        Command::Sweep(sweep) => sweep.execute(registry),
        Command::Bench(bench) => bench.execute(registry),
        Command::Merge(merge) => merge.execute(),
        Command::Report(report) => report.execute(),
        Command::Trace(trace) => trace.execute(registry),
        Command::Explain(explain) => explain.execute(registry),
        Command::CheckPolicy(check) => check.execute(registry),
        Command::Reproduce(reproduce) => reproduce.execute(registry),
        #[cfg(feature = "zenoh")]
        Command::Environment(environment) => environment.execute(registry),
        #[cfg(feature = "zenoh")]
        Command::Node(node) => node.execute(registry),
        #[cfg(feature = "zenoh")]
        Command::Replay(replay) => replay.execute(registry),
        #[cfg(feature = "zenoh")]
        Command::Certificates(certificates) => certificates.execute(),
        #[cfg(not(feature = "zenoh"))]
        Command::Node { .. } => {
            Err(Error::Input("this build only simulates; build with `--features zenoh`".into()))
        }
        Command::Contacts(contacts) => contacts.execute(),
        Command::List => list::execute(registry),
        Command::Diagnose(diagnose) => diagnose.execute(registry),
        Command::CheckDevice(check) => check.execute(),
        Command::Infer(infer) => infer.execute(),
        Command::Measure(measure) => measure.execute(),
        Command::Profile(profile) => profile.execute(),
        Command::Train(train) => train.execute(registry),
        Command::Completions { shell } => print(&completions(shell)),
    };
    let _ = stderr::Stderr.flush();
    let Err(error) = done else { return 0 };
    tell("error", &error);
    match error {
        Error::Input(_) => 2,
        Error::Failed(_) => 1,
    }
}

/// They are for this program's own name, since a program with plugins is not called `iapetus`.
fn completions(shell: clap_complete::Shell) -> String {
    let program = PathBuf::from(process::launcher().unwrap_or_default().pop().unwrap_or_default());
    let name = program.file_stem().map_or("iapetus".into(), |stem| stem.to_string_lossy());
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), name, &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_help_page_has_an_example() {
        let mut commands = vec![Cli::command()];
        while let Some(command) = commands.pop() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(help.contains("iapetus ") || command.is_hide_set(), "{}", command.get_name());
            commands.extend(command.get_subcommands().cloned());
        }
    }

    /// A build without zenoh lacks some commands.
    #[cfg(feature = "zenoh")]
    #[test]
    fn the_generated_page_of_commands_is_up_to_date() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/reference/commands.md");
        let page = reference::page(Cli::command());
        if std::env::var_os("UPDATE_MANUAL").is_some() {
            std::fs::write(path, &page).unwrap();
        }
        let is_current = std::fs::read_to_string(path).unwrap() == page;
        assert!(is_current, "{path} is stale; run scripts/update-reference.sh");
    }
}
