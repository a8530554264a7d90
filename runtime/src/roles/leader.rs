//! The swarm leader: plans candidates, and commits the selected plan across managers.

use std::collections::BTreeMap;
use std::sync::Arc;

use iapetus_core::{Claim, Domain, Plan, Policy, Reason, SwarmId, Task, View};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Outbox, Protocol, Role};
use crate::key::Key;
use crate::message::{Message, Order, Stage, Timer};
use crate::snapshot::{decode, encode};

pub(crate) struct SwarmLeader {
    swarm: SwarmId,
    policy: Box<dyn Policy>,
    protocol: Protocol,
    commits: BTreeMap<Claim, Commit>,
    /// Kept until the task's end of life, so that a repeated request gets the same answer.
    verdicts: BTreeMap<Claim, (Arc<Task>, Result<(), Reason>)>,
}

/// A commit in progress. The source hears of success only once every manager has confirmed, so no
/// step can start while another might still be given up.
#[derive(Serialize, Deserialize)]
struct Commit {
    order: Arc<Order>,
    /// The stage that the managers are being asked to reach, and those that have yet to.
    stage: Stage,
    awaited: Vec<Domain>,
    asks: u32,
}

impl Role for SwarmLeader {
    fn handle(&mut self, message: Message, view: &View, out: &mut Outbox) {
        match message {
            Message::Plan { task, attempt, index, candidate } => {
                let (claim, plan) =
                    (Claim { task: task.id, attempt }, self.policy.plan(&task, &candidate, view));
                out.send(Key::Sensor(task.source), Message::Planned { claim, index, plan });
            }
            Message::Commit { task, attempt, plan } => self.begin(task, attempt, &plan, view, out),
            Message::Vote { claim, voter, vote } => self.count(claim, voter, vote, view, out),
            Message::Timer(Timer::Overdue(claim)) => self.overdue(claim, view, out),
            _ => {}
        }
    }

    fn save(&self) -> Vec<u8> {
        encode(&(ByteBuf::from(self.policy.save()), &self.commits, &self.verdicts))
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let policy: ByteBuf;
        (policy, self.commits, self.verdicts) = decode(state)?;
        self.policy.restore(&policy)
    }
}

impl SwarmLeader {
    pub(crate) fn new(swarm: SwarmId, policy: Box<dyn Policy>, protocol: Protocol) -> Self {
        Self { swarm, policy, protocol, commits: BTreeMap::new(), verdicts: BTreeMap::new() }
    }

    fn begin(&mut self, task: Arc<Task>, attempt: u32, plan: &Plan, view: &View, out: &mut Outbox) {
        let claim = Claim { task: task.id, attempt };
        if let Some((_, verdict)) = self.verdicts.get(&claim) {
            return out.send(
                Key::Sensor(task.source),
                Message::Decided { claim, verdict: verdict.clone() },
            );
        }
        if self.commits.contains_key(&claim) {
            return;
        }
        // Priced afresh, because other tasks may have been booked since the source chose.
        match view.price(&task, view.origin(&task), plan) {
            Ok(trajectory) => {
                let order = Arc::new(Order { claim, task, leader: self.swarm, trajectory });
                self.commits.insert(claim, Commit::ask_all(order, Stage::Prepared, view, out));
                out.wake(view.now() + self.protocol.patience, Timer::Overdue(claim));
            }
            Err(refusal) => self.decide(claim, task, Err(refusal.into()), view, out),
        }
    }

    fn count(
        &mut self,
        claim: Claim,
        voter: Domain,
        vote: Result<Stage, Reason>,
        view: &View,
        out: &mut Outbox,
    ) {
        let Some(commit) = self.commits.get_mut(&claim) else { return };
        match vote {
            Ok(stage) if stage == commit.stage => commit.awaited.retain(|&domain| domain != voter),
            Ok(_) => return,
            Err(reason) => return self.end(claim, Err(reason), view, out),
        }
        match commit.stage {
            _ if !commit.awaited.is_empty() => {}
            Stage::Prepared => {
                *commit = Commit::ask_all(commit.order.clone(), Stage::Confirmed, view, out)
            }
            Stage::Confirmed => self.end(claim, Ok(()), view, out),
        }
    }

    fn overdue(&mut self, claim: Claim, view: &View, out: &mut Outbox) {
        let Some(commit) = self.commits.get_mut(&claim) else { return };
        if commit.asks >= Protocol::ASKS {
            return self.end(claim, Err(Reason::new("no_answer")), view, out);
        }
        commit.ask(out);
        out.wake(view.now() + self.protocol.patience, Timer::Overdue(claim));
    }

    fn end(&mut self, claim: Claim, verdict: Result<(), Reason>, view: &View, out: &mut Outbox) {
        let Some(Commit { order, .. }) = self.commits.remove(&claim) else { return };
        if verdict.is_err() {
            // A lost abort costs only time: the manager's own timers free the part.
            for domain in order.managers(0, view.topology()) {
                out.send(Key::Manager(domain), Message::Abort(claim));
            }
        }
        self.decide(claim, order.task.clone(), verdict, view, out);
    }

    fn decide(
        &mut self,
        claim: Claim,
        task: Arc<Task>,
        verdict: Result<(), Reason>,
        view: &View,
        out: &mut Outbox,
    ) {
        while let Some(oldest) = self.verdicts.first_entry()
            && self.protocol.end_of_life(&oldest.get().0) < view.now()
        {
            drop(oldest.remove());
        }
        out.send(Key::Sensor(task.source), Message::Decided { claim, verdict: verdict.clone() });
        self.verdicts.insert(claim, (task, verdict));
    }
}

impl Commit {
    fn ask_all(order: Arc<Order>, stage: Stage, view: &View, out: &mut Outbox) -> Self {
        let mut commit =
            Self { awaited: order.managers(0, view.topology()), order, stage, asks: 0 };
        commit.ask(out);
        commit
    }

    fn ask(&mut self, out: &mut Outbox) {
        self.asks += 1;
        for &domain in &self.awaited {
            let message = match self.stage {
                Stage::Prepared => Message::Prepare(self.order.clone()),
                Stage::Confirmed => {
                    Message::Confirm { claim: self.order.claim, leader: self.order.leader }
                }
            };
            out.send(Key::Manager(domain), message);
        }
    }
}
