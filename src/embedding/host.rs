//! The program that the library works for.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::Error;
use crate::plugins::external::Interpreter;

/// How often the host hears from a run or a sweep. Each time may have to wait for the interpreter's lock.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// The timeout of a policy that runs in the caller's process, where nothing could stop it.
pub(super) const NEVER: Duration = Duration::from_secs(1_000_000_000);

/// The program that has loaded the library, and that talks to the user.
///
/// A text may have names from anybody's files, so make it `printable` before it is shown.
pub trait Host: Interpreter {
    /// Something that the user should know.
    fn notice(&self, text: &str);

    /// So many tasks or runs have ended, out of `total` if there is an end.
    fn progress(&self, done: u64, total: Option<u64>, text: &str);

    /// Whether the user has asked to stop. It is called often, and only on the thread that called `execute`.
    fn wants_stop(&self) -> bool;

    /// Has the user's cluster do the run that the JSON `order` describes, and gives the files of its
    /// folder. It gives up once `wants_stop`. It is called on many threads at once.
    fn run_on_cluster(
        &self,
        order: &str,
        wants_stop: &dyn Fn() -> bool,
    ) -> Result<BTreeMap<String, Vec<u8>>, Error>;

    /// The policy has outlasted its timeout, and its results are saved. This should end the process.
    fn hung(&self, error: Error);
}
