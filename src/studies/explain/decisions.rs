//! What the policy has made of the task.

use iapetus_core::Verdict;
use iapetus_formats::counted;

use super::account::{Account, describe, describe_store};
use crate::experiment::PolicyHook;
use crate::results::{TimeUnit, duration, size};
use crate::{
    Candidate, Expected, Mode, Offer, Plan, Policy, Queue, QueuedState, Quote, Reason, Span, Task,
    View, Wake,
};

/// A commit may take a moment, which is no wait in a queue.
const NOTABLE_WAIT: Span = Span::from_nanos(1_000_000_000);

fn mode_name(candidate: &Candidate) -> &'static str {
    if candidate.mode == Mode::Satellite { "satellite" } else { "ground-assisted" }
}

impl Account {
    /// That of the candidates' latencies.
    fn unit(&self) -> TimeUnit {
        // Three decimals of an hour would hide the difference between two plans.
        TimeUnit::up_to(self.task.allowance().secs().min(3600.0))
    }

    /// A line for a `quote` whose task may end early. The row above it has the worst case.
    fn expectation(&self, quote: &Quote) -> String {
        let Expected { latency, battery_j, cost, .. } = quote.expected;
        if (cost - quote.cost).abs() < 1e-6 {
            return String::new();
        }
        let width = self.latency_title().len();
        format!(
            "\n{:>22}  {:>width$.3}  {battery_j:>9.3}  {:>6}  {cost:>6.4}",
            "on average",
            latency.secs() / self.unit().seconds,
            ""
        )
    }

    fn latency_title(&self) -> String {
        format!("latency_{}", self.unit().symbol)
    }

    /// That the task is held, or else the `refusal` with its `reason`.
    fn hold_or(&self, refusal: &str, reason: &Reason) -> String {
        if reason.code != Reason::HELD {
            return format!("{refusal}: {}", describe(reason));
        }
        let until = reason.until.map_or("a review plans it".into(), |time| self.moment(time));
        let detail = if reason.detail.is_empty() { "" } else { &format!(" ({})", reason.detail) };
        format!("Held until {until}{detail}")
    }

    /// Says what has happened to `task` since the policy last met it, as it meets it again.
    fn take_up(&self, task: &Task, view: &View) {
        if task.id != self.task.id {
            return;
        }
        self.watch_bookings(&view.view_as_booked(task));
        let idle = self.bookings.borrow_mut().end_idle(view.now());
        if idle >= NOTABLE_WAIT {
            let behind = match task.queued_behind {
                0 => String::new(),
                count => format!(", and has {} of its kind behind it", counted(count, "task")),
            };
            let waited = duration(idle.secs());
            self.add(task.id, || {
                format!(
                    "\nIt has waited {waited} in its source's queue with nothing booked{behind}\n"
                )
            });
        }
    }
}

impl PolicyHook for Account {
    fn screened(
        &self,
        policy: &mut dyn Policy,
        task: &Task,
        view: &View,
        found: &Result<Vec<Candidate>, Reason>,
    ) {
        self.take_up(task, view);
        self.add(task.id, || {
            let (now, holder) = (self.moment(view.now()), self.describe_node(task.source));
            let heat =
                view.temperature_c(task.source).map(|celsius| format!(", at {celsius:.1} °C"));
            let store =
                describe_store(view, task.source).map(|store| format!(", which stores {store}"));
            let state: String = heat.into_iter().chain(store).collect();
            let verdict = match found {
                Ok(_) => format!(
                    "Candidates, as their leaders planned them:\nswarm  mode             \
                     {}  battery_j  loss %       Φ  Ψ workload  Ψ battery    Ψ cost         Ψ",
                    self.latency_title()
                ),
                Err(reason) => self.hold_or("No candidate", reason),
            };
            let own = policy.explain(task, view);
            let gap = if own.is_empty() { "" } else { "\n" };
            format!("\nScreened at {now}, with the input on {holder}{state}\n{own}{gap}{verdict}\n")
        });
    }

    fn planned(&self, task: &Task, asked: &Candidate, view: &View, plan: &Result<Plan, Reason>) {
        self.add(task.id, || {
            let width = self.latency_title().len();
            let price = |plan| Ok(Offer::price(task, asked.clone(), plan, view)?);
            let figures = match plan.clone().and_then(price) {
                Ok(Offer { quote, plan, .. }) => {
                    format!(
                        "{:>width$.3}  {:>9.3}  {:>6.2}  {:>6.4}  {:>10.3}  {:>9.3}  {:>8.3}  {:>8.3}",
                        quote.latency.secs() / self.unit().seconds,
                        quote.battery_j,
                        100.0 * plan.expected_loss,
                        quote.cost,
                        quote.score.workload,
                        quote.score.battery,
                        quote.score.cost,
                        quote.score.total(),
                    ) + &self.expectation(&quote)
                }
                Err(reason) => self.hold_or("no plan", &reason),
            };
            format!("{:>5}  {:<15}  {figures}\n", asked.swarm.0, mode_name(asked))
        });
    }

    fn selected(&self, task: &Task, offers: &[Offer], choice: &Result<usize, Reason>) {
        self.add(task.id, || match choice.as_ref().map(|&index| offers.get(index)) {
            Ok(Some(Offer { candidate, plan, .. })) => {
                self.bookings.borrow_mut().follow(plan);
                let ahead =
                    if plan.overtakes.is_some() { ", ahead of work that gives way" } else { "" };
                format!("Selected: swarm {}, {}{ahead}\n", candidate.swarm, mode_name(candidate))
            }
            Ok(None) => "Selected: an offer that does not exist\n".into(),
            Err(reason) => self.hold_or("None selected", reason) + "\n",
        });
    }

    fn resumed(&self, task: &Task, view: &View, plan: &Result<Plan, Reason>) {
        self.take_up(task, view);
        self.add(task.id, || {
            let verdict = match plan {
                Ok(plan) => {
                    self.bookings.borrow_mut().follow(plan);
                    String::new()
                }
                Err(reason) => self.hold_or("No plan", reason) + "\n",
            };
            let what = match self.costs.is_vit() {
                true => "Planned again, from an activation that survived",
                false => "Planned the rest, from where the data is",
            };
            format!("\n{what}, at {}\n{verdict}", self.moment(view.now()))
        });
    }

    fn reviewed(&self, wake: Wake, queue: &Queue, view: &View) {
        let (own, entries) = (self.task.id, queue.tasks());
        let Some(entry) = entries.iter().find(|it| it.task.id == own) else { return };
        if wake == Wake::StoreFull && entry.state == QueuedState::Arriving {
            let (store, lacking) = (
                describe_store(view, self.task.source).unwrap_or_default(),
                size(queue.lacking_bytes()),
            );
            self.add(own, || format!("\nIts source stores {store}, and lacks {lacking}\n"));
        }
        let verdicts = queue.clone().into_requests().verdicts;
        let Some(place) = verdicts.iter().rposition(|(task, _)| *task == own) else { return };
        let earlier = verdicts[..place].iter().filter(|it| it.1 == Verdict::Plan).count();
        let verdict = match verdicts[place].1 {
            Verdict::Plan => format!("has it planned, after {}", counted(earlier, "other")),
            Verdict::Hold if entry.state == QueuedState::Held => return,
            Verdict::Hold => "holds it".into(),
            Verdict::Drop => "drops it".into(),
        };
        let cause = match wake {
            Wake::Pass => "a pass begins",
            Wake::ProcessorFree => "the processor is free",
            Wake::StoreFull => "the store is full",
            _ => "its timer is due",
        };
        let (now, tasks) = (self.moment(view.now()), counted(entries.len(), "task"));
        self.add(own, || {
            format!("\nAt {now} {cause}: the policy reviews a queue of {tasks}, and {verdict}\n")
        });
    }
}
