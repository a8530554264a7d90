//! `iapetus trace`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use crate::cli::args::Timeout;
use crate::cli::output::{exit_with, print, tell};
use crate::studies::trace::{Trace, TraceHost};
use crate::{Error, Registry};

/// Write a run's timeline as trace.json, which https://ui.perfetto.dev opens
///
/// Each processor, link and antenna has a track, with contacts, eclipses and batteries beside it. The run
/// is repeated for whatever its folder does not hold.
#[derive(Args)]
#[allow(rustdoc::bare_urls, reason = "this is the command's help")]
#[command(after_help = "Examples:\n  iapetus trace results\n  \
                        iapetus trace results --from 600 --to 660 --out minute.json")]
pub(crate) struct TraceCommand {
    /// The results of one run
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The start of the window, in seconds of the run [default: 0]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    from: Option<f64>,
    /// The end of the window [default: when the last task has ended]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    to: Option<f64>,
    /// The file to write [default: DIR/trace.json]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Show only what the folder's tables hold, and run nothing
    #[arg(long)]
    no_repeat: bool,
    /// Run the commands, Python files and pickles of a results folder that no run of yours wrote
    #[arg(long, conflicts_with = "no_repeat")]
    trust: bool,
    #[command(flatten)]
    timeout: Timeout,
}

struct Terminal;

impl TraceHost for Terminal {
    fn notice(&self, text: &str) {
        tell("note", text);
    }

    fn policy_hangs(&self, error: Error) {
        exit_with(error);
    }
}

impl TraceCommand {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let trace = Trace {
            folder: self.folder,
            from_s: self.from,
            to_s: self.to,
            out: self.out,
            may_repeat: !self.no_repeat,
            trust: self.trust,
            timeout: self.timeout.duration(),
        };
        print(&format!("{}\n", trace.write(registry, Arc::new(Terminal))?.display()))
    }
}
