//! The command line.

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::commands::{
    check_policy, contacts, diagnose, explain, infer, list, profile, resume, run, train,
};
use crate::{Error, Registry, Scenario, report, reproduce, sweep};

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
    Run(run::Run),
    Resume(resume::Resume),
    Sweep(sweep::Sweep),
    Merge(sweep::Merge),
    Report(report::Report),
    Explain(explain::Explain),
    CheckPolicy(check_policy::CheckPolicy),
    Reproduce(reproduce::Reproduce),
    #[cfg(feature = "zenoh")]
    Environment(crate::external::environment::Environment),
    #[cfg(feature = "zenoh")]
    #[command(flatten)]
    Deploy(crate::deployment::Deploy),
    #[cfg(not(feature = "zenoh"))]
    #[command(hide = true, aliases = ["replay", "certificates", "environment"])]
    Node {
        #[arg(allow_hyphen_values = true)]
        _arguments: Vec<String>,
    },
    Contacts(contacts::Contacts),
    /// List the policies and the built-in scenarios
    #[command(after_help = "Example:\n  iapetus list")]
    List,
    Diagnose(diagnose::Diagnose),
    Infer(infer::Infer),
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

/// The arguments that choose a scenario.
#[derive(Args)]
pub(crate) struct ScenarioArgs {
    /// A TOML file, a results folder, or a built-in name from `iapetus list`
    #[arg(default_value = "paper")]
    scenario: String,
    /// The seed of every random stream [default: the scenario's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=i64::MAX as u64))]
    seed: Option<u64>,
    /// Change one setting, such as workload.rate=9; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

impl ScenarioArgs {
    pub(crate) fn load(&self) -> Result<Scenario, Error> {
        let seed = self.seed.map(|seed| format!("seed={seed}"));
        let overrides: Vec<String> = self.overrides.iter().cloned().chain(seed).collect();
        let resolved = Path::new(&self.scenario).join("scenario.toml");
        let is_preset = Scenario::PRESETS.iter().any(|(name, _)| *name == self.scenario);
        let is_folder = !is_preset && Path::new(&self.scenario).is_dir();
        if is_folder && !resolved.is_file() {
            let problem = "this folder has no scenario.toml; a sweep's are in its `runs`";
            return Err(Error::in_file(Path::new(&self.scenario), problem));
        }
        let source = resolved.to_str().filter(|_| is_folder);
        Ok(Scenario::load(source.unwrap_or(&self.scenario), &overrides)?)
    }
}

/// Runs the command line of this process, with the policies in `registry`.
pub fn main(registry: &Registry) -> ExitCode {
    crate::monitoring::start_logs();
    let done = match Cli::parse().command {
        Command::Run(run) => run.execute(registry),
        Command::Resume(resume) => resume.execute(registry),
        Command::Sweep(sweep) => sweep.execute(registry),
        Command::Merge(merge) => merge.execute(),
        Command::Report(report) => report.execute(),
        Command::Explain(explain) => explain.execute(registry),
        Command::CheckPolicy(check) => check.execute(registry),
        Command::Reproduce(reproduce) => reproduce.execute(registry),
        #[cfg(feature = "zenoh")]
        Command::Environment(environment) => environment.execute(registry),
        #[cfg(feature = "zenoh")]
        Command::Deploy(deploy) => deploy.execute(registry),
        #[cfg(not(feature = "zenoh"))]
        Command::Node { .. } => {
            Err(Error::Input("this build only simulates; build with `--features zenoh`".into()))
        }
        Command::Contacts(contacts) => contacts.execute(),
        Command::List => list::execute(registry),
        Command::Diagnose(diagnose) => diagnose.execute(registry),
        Command::Infer(infer) => infer.execute(),
        Command::Profile(profile) => profile.execute(),
        Command::Train(train) => train.execute(registry),
        Command::Completions { shell } => print(&completions(shell)),
    };
    done.map_or_else(
        |error| {
            tell("error", &error);
            error.exit_code()
        },
        |()| ExitCode::SUCCESS,
    )
}

/// For this program under its own name, which a plugin's is not `iapetus`.
fn completions(shell: clap_complete::Shell) -> String {
    let program = std::env::current_exe().unwrap_or_default();
    let name = program.file_stem().map_or("iapetus".into(), |stem| stem.to_string_lossy());
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), name, &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// Parses a number of seconds, or a speed.
pub(crate) fn positive(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (1e-3..=1e9).contains(number));
    number.ok_or_else(|| "must be a number from 0.001 to 1e9".into())
}

/// Writes results to standard output. A reader that has seen enough, such as `head`, is no error.
pub(crate) fn print(text: &str) -> Result<(), Error> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error. If that fails there is nowhere left to say so.
pub(crate) fn tell(kind: &str, text: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{kind}: {text}");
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
}
