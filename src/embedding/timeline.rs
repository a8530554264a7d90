//! `trace`, which writes a run's timeline.

use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use super::host::{Host, NEVER};
use crate::studies::trace::{Trace, TraceHost};
use crate::{Error, Registry};

#[derive(Deserialize)]
pub(super) struct TraceRequest {
    folder: PathBuf,
    from_s: Option<f64>,
    to_s: Option<f64>,
    out: Option<PathBuf>,
    may_repeat: bool,
    trust: bool,
}

impl TraceRequest {
    /// Gives the path of the file.
    pub(super) fn execute(self, registry: &Registry, host: Arc<dyn Host>) -> Result<Value, Error> {
        let Self { folder, from_s, to_s, out, may_repeat, trust } = self;
        let trace = Trace { folder, from_s, to_s, out, may_repeat, trust, timeout: NEVER };
        Ok(trace.write(registry, Arc::new(Listener(host)))?.to_string_lossy().into())
    }
}

struct Listener(Arc<dyn Host>);

impl TraceHost for Listener {
    fn notice(&self, text: &str) {
        self.0.notice(text);
    }

    fn wants_stop(&self) -> bool {
        self.0.wants_stop()
    }

    fn policy_hangs(&self, error: Error) {
        self.0.hung(error);
    }
}
