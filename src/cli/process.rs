//! How this process was started, what ends it besides its command, and what must not.

use std::ffi::OsString;
use std::io::{self, Write};
use std::sync::{Arc, OnceLock};

use super::output::{exit_with, tell};
use super::stderr::Stderr;
use crate::Error;
use crate::experiment::Watchdog;

/// How zenoh's threads are named. They swallow a task's panic, and the link that it served goes deaf.
const ZENOH_THREADS: [&str; 5] = ["app-", "acc-", "net-", "rx-", "tx-"];

static LAUNCHER: OnceLock<Vec<OsString>> = OnceLock::new();

/// Notes the `words` that start this command line, where it is not this process's own program.
pub(super) fn set_launcher(words: Vec<OsString>) {
    let _ = LAUNCHER.set(words);
}

/// A program and its first arguments, which start this command line again.
pub(super) fn launcher() -> io::Result<Vec<OsString>> {
    LAUNCHER.get().cloned().map_or_else(|| Ok(vec![std::env::current_exe()?.into()]), Ok)
}

/// Ends the process when a thread panics that a run depends on and that nobody waits for.
pub(super) fn exit_on_hidden_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let thread = std::thread::current();
        if let Some(name) = thread.name().filter(|name| is_vital(name)) {
            exit_with(Error::Failed(format!("the thread `{name}` {panic}")));
        }
        let _ = Stderr.flush();
        report(panic);
    }));
}

fn is_vital(thread: &str) -> bool {
    let is_numbered =
        |prefix| thread.strip_prefix(prefix).is_some_and(|it| it.parse::<u32>().is_ok());
    thread == Watchdog::THREAD || ZENOH_THREADS.into_iter().any(is_numbered)
}

/// By default a log that reaches `ulimit -f` kills the process. This makes it a write that fails.
pub(super) fn survive_file_size_limit() {
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}

/// Exits with `code` once standard input closes, which it does however the process that holds its
/// other end has ended. The `reason` is for the log.
pub(super) fn exit_with_parent(code: i32, reason: Option<&'static str>) {
    std::thread::spawn(move || {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        reason.into_iter().for_each(|reason| tell("error", reason));
        std::process::exit(code);
    });
}
