//! How the file of `iapetus trace` is told from a user's own of the same name.

use std::path::Path;

use super::atomic_file::require_ours;

pub(crate) const TRACE_FILE: &str = "trace.json";
/// How every trace begins. Its first event names process 1.
pub(crate) const TRACE_START: &str = r#"{"traceEvents":[
{"ph":"M","pid":1,"name":"process_name","args":{"name":"Iapetus: the whole run"}}"#;

/// Whether a file that has this `start` is a trace.
pub(crate) fn is_trace(start: &str) -> bool {
    start.starts_with(TRACE_START)
}

/// Whether the file at `path` is a trace, or is not there.
pub(super) fn is_trace_or_absent(path: &Path) -> bool {
    require_ours(path, "", is_trace).is_ok()
}
