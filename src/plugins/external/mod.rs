//! Policies in other languages: in a process of their own, or in an interpreter that has loaded this
//! library. `docs/reference/protocol.md` describes what is said to either.

mod base_calls;
mod bases;
mod context;
mod convert;
mod declaration;
mod guest;
mod link;
mod observations;
mod options;
mod policy;
#[cfg(feature = "zenoh")]
mod process;
mod protocol;
mod questions;
mod queue;
mod world;

use std::rc::Rc;

use self::declaration::Declaration;
pub(crate) use self::declaration::is_declared;
pub use self::guest::{Guest, Interpreter, Questions};
pub(crate) use self::link::{Link, Peer};
pub(crate) use self::policy::factory;
#[cfg(feature = "zenoh")]
pub(crate) use self::process::Process;
use super::setup::{PolicyFactory, Setup};
use crate::Error;

/// Starts the policy `name`: in the `interpreter` if there is one, unless its table has a command.
/// `built_in` builds a policy that it derives from.
pub(super) fn build(
    name: &str,
    setup: &Setup<'_>,
    interpreter: Option<&dyn Interpreter>,
    built_in: impl Fn(&str) -> Result<PolicyFactory, Error>,
) -> Result<PolicyFactory, Error> {
    let declared = Declaration::read(setup.scenario, name)?;
    let link = match interpreter.filter(|_| declared.command.is_none()) {
        Some(interpreter) => {
            let guest = Box::new(interpreter.open(name, declared.file.as_deref()));
            Link::open(guest, &declared.settings, std::slice::from_ref(setup)).map_err(|error| {
                Error::Input(format!("policy `{name}` could not start: {error}"))
            })?
        }
        #[cfg(feature = "zenoh")]
        None => process::start(name, declared, setup)?,
        #[cfg(not(feature = "zenoh"))]
        None => {
            return Err(Error::Input(format!(
                "policy `{name}` runs in its own process, which needs the `iapetus` program, built \
                 with `--features zenoh`"
            )));
        }
    };
    let bases = link.bases.iter().map(|base| built_in(base)).collect::<Result<_, _>>()?;
    Ok(policy::deriving_factory(Rc::new(link), bases))
}
