//! The task's steps as they ran, and its outcome.

use std::io;
use std::rc::Rc;
use std::time::Duration;

use iapetus_core::Limit;
use iapetus_formats::printable_name;

use super::account::{Account, describe, describe_store};
use crate::results::{duration, is_long, size, space_separated};
use crate::{
    Action, Codec, Coding, CostModel, Flow, Ingress, Observer, Portion, Situation, StepRecord,
    TaskRecord, Time,
};

pub(super) const STEPS_HEADING: &str = "\nAs it ran:\n";

pub(super) struct AccountObserver(pub(super) Rc<Account>);

/// The listed stages from `first` on that run in these `variants`, by name.
fn stage_names(costs: &CostModel, first: usize, variants: &[u16]) -> String {
    let choices = (first..).zip(variants).filter_map(|(number, &it)| costs.choice(number, it));
    let names = choices.map(|(stage, variant)| match variant.name.as_str() {
        "" => printable_name(&stage.name),
        own => printable_name(&format!("{} ({own})", stage.name)),
    });
    names.collect::<Vec<_>>().join(", ")
}

/// A coding after `layers_done` layers, with what plans expect of it.
fn encoding(costs: &CostModel, codec: Codec, layers_done: usize) -> String {
    format!(
        "encodes the activation ({} codec at {}), expected to be {:.1} times smaller and to lose {:.2} %",
        if costs.fitted_codec.is_some() { "fitted" } else { "published" },
        costs.nearest_codec(codec).keep(),
        16.0 / costs.coded_bits(codec, layers_done),
        100.0 * costs.codec_loss(codec, layers_done),
    )
}

impl Observer for AccountObserver {
    fn step(&mut self, step: StepRecord) -> io::Result<()> {
        let (account, follows_one) = (&self.0, self.0.last_line_is_step.get());
        account.add(step.task, || {
            let what = match &step.action {
                Action::Compute { first_layer, tokens, .. } if !account.costs.is_vit() => {
                    format!("runs {}", stage_names(&account.costs, *first_layer, tokens))
                }
                Action::Filter => "runs the filter".into(),
                Action::Compute { first_layer, tokens, .. } => {
                    let (first, last) = (first_layer + 1, first_layer + tokens.len());
                    account.layers_done.set(last);
                    let layers = if first == last {
                        format!("layer {last}")
                    } else {
                        format!("layers {first} to {last}")
                    };
                    format!("runs {layers}, leaving {}", space_separated(tokens))
                }
                &Action::Transfer { to, bytes, portion, .. } => {
                    let to = printable_name(account.topology.name(to));
                    match step.carries_result {
                        _ if portion != Portion::Whole => {
                            let part = if portion.completes() { "the last part" } else { "a part" };
                            format!("sends {part}, {}, to {to}", size(bytes))
                        }
                        true => format!("sends the result, {}, to {to}", size(bytes)),
                        false => format!("sends {} to {to}", size(bytes)),
                    }
                }
                &Action::Backhaul { bytes, .. } => {
                    format!("passes {} on over its backhaul", size(bytes))
                }
                Action::Resize if account.costs.ingress == Ingress::Jpeg => {
                    let percent = 100.0 * account.costs.ingress_loss;
                    format!("resizes the images and makes JPEGs, expected to lose {percent:.2} %")
                }
                Action::Resize => "resizes the images".into(),
                &Action::Code(Coding::Encode(codec)) => {
                    encoding(&account.costs, codec, account.layers_done.get())
                }
                Action::Code(Coding::Decode) => "decodes the activation".into(),
                other => format!("{other:?}"),
            };
            account.bookings.borrow_mut().end_idle(step.interval.end + step.delay);
            // The seconds are those of steps.csv, but nobody can picture an hour's worth.
            let [title, since] = match is_long(account.task.allowance().secs()) {
                true => [
                    "since release".into(),
                    duration((step.interval.end - account.task.release).secs()),
                ]
                .map(|cell| format!("  {cell:>13}")),
                false => Default::default(),
            };
            let heading = format!("{STEPS_HEADING}   start_s       end_s{title}  battery_j\n");
            format!(
                "{}{:>10.3}  {:>10.3}{since}  {:>9.3}  {} {what}{}\n",
                if follows_one { "" } else { &heading },
                step.interval.start.secs(),
                step.interval.end.secs(),
                step.battery_j,
                account.describe_node(step.node),
                if step.completed { "" } else { ", but is cut short" },
            )
        });
        if step.task == account.task.id {
            account.last_line_is_step.set(true);
        }
        Ok(())
    }

    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        if !self.0.has_ended.get() {
            self.0.endings.borrow_mut().add(&record);
        }
        if record.task == self.0.task.id {
            self.0.has_ended.set(true);
        }
        self.0.add(record.task, || {
            let mut text = format!("\nOutcome: {}", record.outcome);
            text.extend(record.reason.as_ref().map(|reason| format!(", {}", describe(reason))));
            if let (Some(latency), Some(inference), Some(cost)) =
                (record.latency(), &record.inference, record.cost)
            {
                let (latency_s, battery_j) = (latency.secs(), record.breakdown.battery_j());
                let latency = if is_long(latency_s) {
                    duration(latency_s)
                } else {
                    format!("{latency_s:.3} s")
                };
                let quality = inference.quality;
                text +=
                    &format!("; {latency}, {battery_j:.3} J, quality {quality:.4}, cost {cost:.4}");
            }
            if record.reason.as_ref().is_some_and(|it| it.code == Limit::Storage.code()) {
                let bytes = size(self.0.costs.captured_bytes(&self.0.task));
                let store = self
                    .0
                    .store_at_release
                    .take()
                    .map(|it| format!(", when its source stored {it}"));
                text += &format!("\nIt was captured with {bytes}{}", store.unwrap_or_default());
            }
            let (refusals, recoveries) = (record.decision.refusals, record.decision.recoveries);
            if refusals + recoveries > 0 {
                text += &format!("\nRefused commits: {refusals}; recoveries: {recoveries}");
            }
            text + "\n"
        });
        Ok(())
    }

    /// Between the task's release and its end, it asks to see every event.
    fn sample(&mut self, situation: &Situation) -> io::Result<Time> {
        let account = &self.0;
        if account.has_ended.get() {
            return Ok(Time::MAX);
        }
        if situation.now() >= account.task.release {
            let mut store = account.store_at_release.borrow_mut();
            *store = store.take().or_else(|| describe_store(situation, account.task.source));
            account.watch_bookings(situation);
        }
        Ok(account.task.release)
    }

    fn pulse(&mut self, _: &Situation) -> io::Result<Flow> {
        Ok(if self.0.has_ended.get() { Flow::Close } else { Flow::Continue })
    }
}
