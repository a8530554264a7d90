//! The command line.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::commands::{contacts, diagnose, infer, list, profile, resume, run, train};
use crate::{Error, Registry, Scenario};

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
    #[cfg(feature = "zenoh")]
    #[command(flatten)]
    Deploy(crate::deployment::Deploy),
    #[cfg(not(feature = "zenoh"))]
    #[command(hide = true, aliases = ["replay", "certificates"])]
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
}

/// The arguments that choose a scenario.
#[derive(Args)]
pub(crate) struct ScenarioArgs {
    /// A TOML file, or a built-in name from `iapetus list`
    #[arg(default_value = "paper")]
    scenario: String,
    /// The seed of every random stream [default: the scenario's]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Change one setting, such as workload.rate=9; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

impl ScenarioArgs {
    pub(crate) fn load(&self) -> Result<Scenario, Error> {
        let seed = self.seed.map(|seed| format!("seed={seed}"));
        let overrides: Vec<String> = self.overrides.iter().cloned().chain(seed).collect();
        Ok(Scenario::load(&self.scenario, &overrides)?)
    }
}

/// Runs the command line of this process, with the policies in `registry`.
pub fn main(registry: &Registry) -> ExitCode {
    crate::monitoring::start_logs();
    let done = match Cli::parse().command {
        Command::Run(run) => run.execute(registry),
        Command::Resume(resume) => resume.execute(registry),
        #[cfg(feature = "zenoh")]
        Command::Deploy(deploy) => deploy.execute(registry),
        #[cfg(not(feature = "zenoh"))]
        Command::Node { .. } => {
            Err(Error::Input("this build cannot deploy; build with `--features zenoh`".into()))
        }
        Command::Contacts(contacts) => contacts.execute(),
        Command::List => list::execute(registry),
        Command::Diagnose(diagnose) => diagnose.execute(registry),
        Command::Infer(infer) => infer.execute(),
        Command::Profile(profile) => profile.execute(),
        Command::Train(train) => train.execute(),
    };
    done.map_or_else(
        |error| {
            tell("error", &error);
            error.exit_code()
        },
        |()| ExitCode::SUCCESS,
    )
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
