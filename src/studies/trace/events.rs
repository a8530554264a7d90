//! Chrome's trace event format. Its processes are our nodes, and its threads their tracks.
//!
//! Only steps are complete (`X`) events, so that a script finds them by that alone.

use std::io::Write;

use iapetus_core::{Interval, Time};
use serde_json::{Map, Value, json};

use crate::results::TRACE_START;

/// A group of tracks.
#[derive(Clone, Copy)]
pub(super) struct Process(u32);

/// Something that takes time.
pub(super) struct Slice {
    pub(super) name: String,
    pub(super) category: &'static str,
    pub(super) during: Interval,
    pub(super) args: Value,
    /// If it is a step.
    pub(super) flow: Option<Flow>,
}

/// A step's place on the arrows that lead through its task.
pub(super) struct Flow {
    pub(super) task: u64,
    pub(super) has_earlier: bool,
    pub(super) has_later: bool,
}

/// The file so far.
pub(super) struct Events {
    text: Vec<u8>,
    /// Processes and threads are numbered together, since Perfetto takes a thread with its process's
    /// number for the main one.
    last_number: u32,
    last_slice: u64,
}

/// Whole microseconds. With fractions, a reader's rounding could make a step overlap the next.
fn micros(time: Time) -> i64 {
    time.nanos().saturating_add(500) / 1000
}

impl Events {
    /// The process that [`TRACE_START`] names, for what belongs to no node.
    pub(super) const WHOLE_RUN: Process = Process(1);

    pub(super) fn new() -> Self {
        Self { text: TRACE_START.into(), last_number: Self::WHOLE_RUN.0, last_slice: 0 }
    }

    fn add(&mut self, event: &Value) {
        write!(self.text, ",\n{event}").expect("a vector takes all that is written");
    }

    pub(super) fn process(&mut self, name: &str) -> Process {
        self.last_number += 1;
        let pid = self.last_number;
        self.add(
            &json!({ "ph": "M", "pid": pid, "name": "process_name", "args": { "name": name } }),
        );
        Process(pid)
    }

    /// Puts `slices` on as few tracks as they fit without overlapping. `name` gets each track's number, from 1.
    pub(super) fn tracks(
        &mut self,
        Process(pid): Process,
        mut slices: Vec<Slice>,
        name: impl Fn(usize) -> String,
    ) {
        slices.sort_by_key(|slice| slice.during);
        // Each track's thread, and the time from which it is free.
        let mut tracks: Vec<(u32, Time)> = Vec::new();
        for slice in slices {
            let free = tracks.iter().position(|&(_, free)| free <= slice.during.start);
            let place = free.unwrap_or_else(|| {
                self.last_number += 1;
                let (tid, args) = (self.last_number, json!({ "name": name(tracks.len() + 1) }));
                self.add(&json!({ "ph": "M", "pid": pid, "tid": tid, "name": "thread_name", "args": args }));
                tracks.push((tid, Time::ZERO));
                tracks.len() - 1
            });
            tracks[place].1 = slice.during.end;
            let event = json!({ "pid": pid, "tid": tracks[place].0 });
            self.slice(event, slice, ["B", "E"]);
        }
    }

    /// A slice that may overlap others. A viewer gives each name a track, and stacks the slices there.
    pub(super) fn stacked(&mut self, Process(pid): Process, slice: Slice) {
        self.last_slice += 1;
        let id = json!({ "local": format!("{:#x}", self.last_slice) });
        self.slice(json!({ "pid": pid, "tid": pid, "id2": id }), slice, ["b", "e"]);
    }

    /// `event` says where the slice is. Unless it is a step, it becomes two events with these phases.
    fn slice(&mut self, mut event: Value, slice: Slice, [begins, ends]: [&str; 2]) {
        let [start, end] = [slice.during.start, slice.during.end].map(micros);
        event["name"] = slice.name.into();
        event["cat"] = slice.category.into();
        let mut last = event.clone();
        event["ts"] = start.into();
        event["args"] = slice.args;
        let Some(Flow { task, has_earlier, has_later }) = slice.flow else {
            (event["ph"], last["ph"], last["ts"]) = (begins.into(), ends.into(), end.into());
            self.add(&event);
            return self.add(&last);
        };
        (event["ph"], event["dur"]) = ("X".into(), (end - start).into());
        for (key, is_so) in [("flow_in", has_earlier), ("flow_out", has_later)] {
            if is_so {
                (event["bind_id"], event[key]) = (format!("{:#x}", task + 1).into(), true.into());
            }
        }
        self.add(&event);
    }

    /// A line of `values` in order of time, each of which holds until the next.
    pub(super) fn counter(
        &mut self,
        Process(pid): Process,
        [name, unit]: [&str; 2],
        values: impl IntoIterator<Item = (Time, f64)>,
    ) {
        let mut last = None;
        for (time, value) in values {
            let value = (value * 1e3).round() / 1e3;
            if last.replace(value) != Some(value) {
                let args = json!({ unit: value });
                self.add(&json!({ "ph": "C", "pid": pid, "name": name, "ts": micros(time), "args": args }));
            }
        }
    }

    /// The whole file, which says `about` the run.
    pub(super) fn finish(mut self, about: Map<String, Value>) -> Vec<u8> {
        self.text.extend(format!("\n],\"otherData\":{}}}\n", Value::from(about)).bytes());
        self.text
    }
}
