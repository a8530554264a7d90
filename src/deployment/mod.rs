//! A run that is spread over several processes, as the hosts of a deployment or of a replay.

mod compute;
mod joining;
mod layout;
mod node;
mod replay;
mod replay_report;

pub(crate) use self::joining::{Activity, JoinRequest};
pub(crate) use self::layout::certificate_holders;
pub(crate) use self::node::Node;
pub(crate) use self::replay::{ReplayHost, power_meter};
