//! Standard error, written by a thread of its own. A log that is full, closed or never read then
//! costs lines, and holds up nothing else.

use std::io::{self, Write};
use std::sync::{Condvar, Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

/// Further lines are left out while this much is waiting.
const MAX_WAITING_BYTES: usize = 1 << 20;
/// A write that has lasted this long is not waited for.
const STUCK_AFTER: Duration = Duration::from_secs(2);

struct Queue {
    waiting: Vec<u8>,
    left_out: u64,
    /// Since when there has been something to write, without a write ending.
    busy_since: Option<Instant>,
}

static QUEUE: Mutex<Queue> =
    Mutex::new(Queue { waiting: Vec::new(), left_out: 0, busy_since: None });
static CHANGED: Condvar = Condvar::new();

fn queue() -> MutexGuard<'static, Queue> {
    QUEUE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes whole lines. No call fails, and only `flush` waits.
pub(super) struct Stderr;

impl Write for Stderr {
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        static STARTED: Once = Once::new();
        STARTED.call_once(|| drop(std::thread::Builder::new().name("log".into()).spawn(serve)));
        let mut queue = queue();
        if queue.waiting.len() < MAX_WAITING_BYTES {
            queue.waiting.extend(lines);
            queue.busy_since.get_or_insert_with(Instant::now);
            CHANGED.notify_all();
        } else {
            queue.left_out += 1;
        }
        Ok(lines.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let Some(since) = queue().busy_since else { return Ok(()) };
        let patience = STUCK_AFTER.saturating_sub(since.elapsed());
        drop(CHANGED.wait_timeout_while(queue(), patience, |queue| queue.busy_since.is_some()));
        Ok(())
    }
}

fn serve() {
    loop {
        let idle = CHANGED.wait_while(queue(), |queue| queue.waiting.is_empty());
        let mut taken = idle.unwrap_or_else(PoisonError::into_inner);
        let mut lines = std::mem::take(&mut taken.waiting);
        if let count @ 1.. = std::mem::take(&mut taken.left_out) {
            let _ = writeln!(lines, "warning: the log was too slow, and lacks {count} lines here");
        }
        drop(taken);
        // If this fails there is nowhere left to say so.
        let _ = io::stderr().write_all(&lines);
        let mut queue = queue();
        queue.busy_since = (!queue.waiting.is_empty()).then(Instant::now);
        CHANGED.notify_all();
    }
}
