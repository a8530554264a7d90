//! Why a run stops early, and which plugin may be at fault.

use std::any::Any;
use std::io;

use iapetus_core::{FeedError, Time};
use thiserror::Error;

use crate::key::Key;

/// Why a run stopped before its end.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum RunError {
    /// The world or the workload could not be served.
    #[error(transparent)]
    Feed(#[from] FeedError),
    /// The observer, or the actor system, met an I/O error.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A role, or the policy or backend inside it, panicked.
    #[error("{actor} panicked at {at} s: {message}")]
    #[non_exhaustive]
    Panicked {
        /// The actor's key expression.
        actor: String,
        /// The time in the run.
        at: Time,
        /// The panic's text.
        message: String,
        /// The kind of plugin that the actor runs. Read it with [`RunError::panicked_in`].
        #[doc(hidden)]
        plugin: Option<PluginKind>,
    },
    /// A [`Snapshot`](crate::Snapshot) could not be taken or read.
    #[error("the snapshot is unusable: {0}")]
    Snapshot(String),
    /// This host can no longer take part in its deployment.
    #[error("{0}")]
    Disconnected(String),
}

/// The kinds of plugin that run inside an actor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PluginKind {
    /// A policy, in a sensing satellite or a swarm leader.
    Policy,
    /// A backend with its compression method, in a resource manager or a ground endpoint.
    Backend,
}

impl RunError {
    /// The kind of plugin that ran in the actor that panicked. There is none if the panic was
    /// outside any role, or if this error is not a panic.
    #[doc(hidden)]
    pub fn panicked_in(&self) -> Option<PluginKind> {
        match self {
            Self::Panicked { plugin, .. } => *plugin,
            _ => None,
        }
    }

    pub(crate) fn role_panicked(key: Key, at: Time, message: String) -> Self {
        let plugin = match key {
            Key::Sensor(_) | Key::Leader(_) => Some(PluginKind::Policy),
            Key::Manager(_) => Some(PluginKind::Backend),
            Key::Ledgers | Key::Records | Key::Hardware => None,
        };
        Self::Panicked { actor: key.to_string(), at, message, plugin }
    }

    /// For a panic outside any role, such as in the feed or the observer.
    pub(crate) fn host_panicked(at: Time, message: String) -> Self {
        Self::Panicked { actor: "the host".into(), at, message, plugin: None }
    }
}

/// The message of a panic that has been caught.
pub(crate) fn panic_text(panic: Box<dyn Any + Send>) -> String {
    if let Some(text) = panic.downcast_ref::<&str>() {
        (*text).to_owned()
    } else if let Some(text) = panic.downcast_ref::<String>() {
        text.clone()
    } else {
        "no message".to_owned()
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Domain, NodeId, SwarmId};

    use super::*;

    #[test]
    fn a_panic_names_the_kind_of_plugin_in_its_role() {
        let plugin = |key| RunError::role_panicked(key, Time::ZERO, String::new()).panicked_in();
        assert_eq!(plugin(Key::Sensor(NodeId(0))), Some(PluginKind::Policy));
        assert_eq!(plugin(Key::Leader(SwarmId(0))), Some(PluginKind::Policy));
        assert_eq!(plugin(Key::Manager(Domain::Station(NodeId(1)))), Some(PluginKind::Backend));
        assert_eq!(RunError::host_panicked(Time::ZERO, String::new()).panicked_in(), None);
    }
}
