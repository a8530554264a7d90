//! Ctrl-C, and the signal with which a service is stopped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::Error;

/// The first signal is only noted, so that the work can be wound up. A second ends the process.
#[derive(Clone)]
pub(crate) struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    pub(crate) fn catch() -> Result<Self, Error> {
        let noted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, noted.clone())
                .and_then(|_| flag::register(signal, noted.clone()))
                .map_err(|error| Error::Failed(format!("cannot catch Ctrl-C: {error}")))?;
        }
        Ok(Self(noted))
    }

    pub(crate) fn has_come(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// From now on, the first signal ends the process.
    pub(crate) fn release(self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
