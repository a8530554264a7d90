//! Which track each part of a timeline goes on.

use std::collections::BTreeMap;

use iapetus_core::{Interval, Time};
use serde_json::{Map, Value, json};

use super::events::{Events, Flow, Process, Slice};
use super::timeline::{Sample, Sky, Step, Timeline, touches};
use super::waits::{Wait, waits};
use crate::Outcome;
use crate::results::TaskRow;

/// What a step occupies, in the order of a node's tracks.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Resource<'a> {
    Processor,
    Link { to: &'a str },
    Downlink,
    Antennas,
    Backhaul,
}

/// All that happens at one node.
#[derive(Default)]
struct Node<'a> {
    work: BTreeMap<Resource<'a>, Vec<Slice>>,
    /// The tasks that it has released, and the waits of those that it holds.
    stacked: Vec<Slice>,
}

/// The file for `timeline`, which also says `about` the run.
pub(super) fn lay_out(timeline: &Timeline, mut about: Map<String, Value>) -> Vec<u8> {
    let (mut events, time) = (Events::new(), timeline.shown_time());
    count_tasks(&mut events, timeline);
    if timeline.samples.is_none() {
        for (place, name) in ["emptiest battery", "mean battery"].into_iter().enumerate() {
            let charges = timeline.charges.iter().filter(|(at, _)| timeline.window.contains(*at));
            let percents = charges.map(|(at, shares)| (*at, 100.0 * shares[place]));
            events.counter(Events::WHOLE_RUN, [name, "%"], percents);
        }
    }
    let mut nodes = Vec::from_iter(by_node(timeline));
    // Sources come first, since most bottlenecks are there, and stations last.
    let is_source = |node: &Node<'_>| node.stacked.iter().any(|slice| slice.category == "task");
    nodes.sort_by_cached_key(|(name, node)| {
        (!is_source(node), !timeline.satellites.contains(*name))
    });
    for (name, node) in nodes {
        let process = events.process(name);
        node.stacked.into_iter().for_each(|slice| events.stacked(process, slice));
        for (resource, slices) in node.work {
            events.tracks(process, slices, |number| match resource {
                Resource::Processor => numbered("processor", number),
                Resource::Link { to } => numbered(&format!("link to {to}"), number),
                Resource::Downlink => numbered("downlink", number),
                Resource::Antennas => format!("antenna #{number}"),
                Resource::Backhaul => numbered("backhaul", number),
            });
        }
        if let Some(sky) = timeline.sky.as_ref().filter(|_| timeline.satellites.contains(name)) {
            add_sky(&mut events, process, name, sky, timeline, time);
        }
        if let Some(samples) = timeline.samples.as_ref().and_then(|all| all.get(name)) {
            add_samples(&mut events, process, samples, time);
        }
    }
    about.extend(
        [("from_s", time.start), ("to_s", time.end)]
            .map(|(key, at)| (key.into(), at.secs().into())),
    );
    about.insert("lacks".into(), timeline.lacks().into());
    events.finish(about)
}

/// A second track is rare: only the clocks of a deployment's hosts let two steps seem to overlap.
fn numbered(name: &str, number: usize) -> String {
    if number == 1 { name.into() } else { format!("{name} #{number}") }
}

fn slice(name: impl Into<String>, category: &'static str, during: Interval, args: Value) -> Slice {
    Slice { name: name.into(), category, during, args, flow: None }
}

/// Steps are whole even where they leave the window. Tasks and waits are cut at its edges.
fn by_node(timeline: &Timeline) -> BTreeMap<&str, Node<'_>> {
    let (mut nodes, window) = (BTreeMap::<&str, Node<'_>>::new(), timeline.window);
    for task in timeline.tasks.values() {
        nodes.entry(&task.source).or_default().stacked.push(task_slice(task, window));
    }
    let mut steps: Vec<_> = timeline.steps.iter().flatten().collect();
    steps.sort_by_key(|step| (step.task, step.during));
    for steps in steps.chunk_by(|a, b| a.task == b.task) {
        for Wait { next, during, name } in waits(steps, timeline) {
            let Some(during) = during.overlap(window) else { continue };
            let args = without_nulls(json!({ "task": next.task, "to": next.to }));
            nodes.entry(&next.node).or_default().stacked.push(slice(name, "wait", during, args));
        }
        let shown: Vec<_> = steps.iter().filter(|step| touches(step.during, window)).collect();
        for (place, step) in shown.iter().enumerate() {
            let resource = match &step.to {
                None if step.is_backhaul() => Resource::Backhaul,
                None => Resource::Processor,
                Some(to) if timeline.satellites.contains(to) => Resource::Link { to },
                Some(station) => {
                    let args = json!({ "task": step.task, "bytes": step.bytes });
                    let heard = slice(&*step.node, "reception", step.during, args);
                    let work = &mut nodes.entry(station).or_default().work;
                    work.entry(Resource::Antennas).or_default().push(heard);
                    Resource::Downlink
                }
            };
            let flow = Flow {
                task: step.task,
                has_earlier: place > 0,
                has_later: place + 1 < shown.len(),
            };
            let work = &mut nodes.entry(&step.node).or_default().work;
            work.entry(resource).or_default().push(Slice { flow: Some(flow), ..step_slice(step) });
        }
    }
    nodes
}

fn without_nulls(mut args: Value) -> Value {
    args.as_object_mut().into_iter().for_each(|args| args.retain(|_, value| !value.is_null()));
    args
}

/// It is named for how the task ends, which gives each way of missing one a track.
fn task_slice(task: &TaskRow, window: Interval) -> Slice {
    let reason = task.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    let args = without_nulls(json!({
        "task": task.task, "release_s": task.release_s, "latency_s": task.latency_s,
        "battery_j": task.battery_j, "class": task.class, "value": task.value, "detail": task.detail,
    }));
    let during = task.under_way().overlap(window).unwrap_or(task.under_way());
    slice(format!("tasks {}{reason}", task.outcome), "task", during, args)
}

fn step_slice(step: &Step) -> Slice {
    let sends = step.to.is_some() || step.is_backhaul();
    let category = if sends { "transfer" } else { "compute" };
    let args = without_nulls(json!({
        "task": step.task, "kind": step.kind, "attempt": step.attempt, "completed": step.completed,
        // As many decimals as `steps.csv` has.
        "battery_j": (step.battery_j * 1e9).round() / 1e9,
        "to": step.to, "bytes": sends.then_some(step.bytes),
        "first_layer": step.first_layer, "tokens": step.first_layer.map(|_| &step.tokens),
    }));
    slice(format!("task {}", step.task), category, step.during, args)
}

fn add_sky(
    events: &mut Events,
    process: Process,
    satellite: &str,
    sky: &Sky,
    timeline: &Timeline,
    time: Interval,
) {
    let (mut links, mut passes) = (Vec::new(), Vec::new());
    for (to, openings) in sky.contacts.get(satellite).into_iter().flatten() {
        let slices = if timeline.satellites.contains(to) { &mut links } else { &mut passes };
        slices.extend(openings.iter().filter_map(|opening| {
            let args = json!({ "rate_bps": opening.rate_bps, "delay_s": opening.delay.secs() });
            Some(slice(to, "contact", opening.during.overlap(time)?, args))
        }));
    }
    events.tracks(process, links, |number| format!("contact with a satellite #{number}"));
    events.tracks(process, passes, |number| format!("contact with a station #{number}"));
    let dark = sky.eclipses(satellite, time).into_iter();
    let dark = dark.map(|during| slice("eclipse", "eclipse", during, json!({})));
    events.tracks(process, dark.collect(), |_| "eclipse".into());
}

fn add_samples(events: &mut Events, process: Process, samples: &[Sample], time: Interval) {
    let line = |value: fn(&Sample) -> Option<f64>| {
        let shown = samples.iter().take_while(|sample| sample.time <= time.end);
        shown.filter_map(move |sample| Some((sample.time, value(sample)?)))
    };
    events.counter(process, ["battery", "J"], line(|it| Some(it.battery_j)));
    events.counter(process, ["temperature", "°C"], line(|it| it.temperature_c));
    events.counter(process, ["processor backlog", "s"], line(|it| Some(it.backlog_s)));
    events.counter(process, ["storage", "B"], line(|it| Some(it.stored_bytes? as f64)));
}

/// How many tasks are under way, and how many of those released so far in the window are missed.
fn count_tasks(events: &mut Events, timeline: &Timeline) {
    let window = timeline.window;
    let start = BTreeMap::from([(window.start, 0)]);
    let (mut under_way, mut missed) = (start.clone(), start);
    let change = |counts: &mut BTreeMap<Time, i32>, time: Time, by| {
        *counts.entry(time.max(window.start)).or_default() += by;
    };
    for task in timeline.tasks.values() {
        let during = task.under_way();
        change(&mut under_way, during.start, 1);
        change(&mut under_way, during.end, -1);
        change(&mut missed, during.start, i32::from(task.outcome != Outcome::Accomplished));
    }
    for (name, changes) in [("under way", under_way), ("missed", missed)] {
        let counts = changes.range(..window.end).scan(0, |count, (&time, by)| {
            *count += by;
            Some((time, f64::from(*count)))
        });
        events.counter(Events::WHOLE_RUN, [name, "tasks"], counts);
    }
}
