//! Telling the operator that a certificate was refused.
//!
//! Only zenoh sees the handshake. It reports a refusal as a warning among many that mean nothing, such
//! as one for every attempt to reach a host that has not started, so those are normally not shown.

use std::fmt::Debug;
use std::io::Write;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tracing::field::Field;
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

use super::stderr::Stderr;

/// The refused host goes on dialling.
const REPEAT_AFTER: Duration = Duration::from_secs(60);

/// Picks the refusals out of zenoh's warnings.
#[derive(Default)]
pub(super) struct RefusedCertificates {
    last_told: Mutex<Option<Instant>>,
}

impl<S: Subscriber> Layer<S> for RefusedCertificates {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn Debug| text += &format!("{value:?}"));
        let mut last_told = self.last_told.lock().unwrap_or_else(PoisonError::into_inner);
        let is_refusal = ["peer certificate", "no certificates"].iter().any(|it| text.contains(it));
        if is_refusal && last_told.is_none_or(|told| told.elapsed() > REPEAT_AFTER) {
            *last_told = Some(Instant::now());
            let cause = text.split(" at /").next().unwrap_or_default();
            let line = format!(
                "warning: a certificate was refused; every host needs one of the same set, from one \
                 run of `iapetus certificates` ({cause})\n"
            );
            let _ = Stderr.write_all(line.as_bytes());
        }
    }
}
