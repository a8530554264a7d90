//! The swarm leader: plans candidates, and commits the selected plan across managers.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use iapetus_core::{
    Claim, Cursor, Domain, NodeId, Plan, Policy, Reason, Situation, Span, SwarmId, Task, Time,
};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Context, Protocol, Role, RoleConfig, way_down};
use crate::encoding::{decode, encode_named};
use crate::hazards::through;
use crate::key::Key;
use crate::message::{CommitPhase, CommittedPlan, Message, Order, Timer};

/// No request is repeated for this long unless its source is cut off. The leader then answers as it would
/// after a crash, by committing the plan again.
const LONGEST_MEMORY: Span = Span::from_nanos(600_000_000_000);

pub(crate) struct SwarmLeader {
    swarm: SwarmId,
    policy: Box<dyn Policy>,
    config: RoleConfig,
    /// The time of its last message.
    last_heard: Time,
    commits: BTreeMap<Claim, Commit>,
    /// Kept until the task's end of life, so that a repeated request gets the same answer.
    verdicts: BTreeMap<Claim, (Arc<Task>, Result<CommittedPlan, Reason>)>,
    /// Those of patient tasks, with when they are forgotten. Such a life is too long to wait for.
    fading: VecDeque<(Time, Claim)>,
}

/// What a checkpoint keeps of it. [`crate::snapshot`] says how this may change.
#[derive(Serialize, Deserialize)]
struct Saved {
    policy: ByteBuf,
    last_heard: Time,
    commits: BTreeMap<Claim, Commit>,
    verdicts: BTreeMap<Claim, (Arc<Task>, Result<CommittedPlan, Reason>)>,
    #[serde(default)]
    fading: VecDeque<(Time, Claim)>,
}

/// A commit in progress. The source hears of success only once every manager has confirmed, so no
/// step can start while another might still be given up.
#[derive(Clone, Serialize, Deserialize)]
struct Commit {
    order: Arc<Order>,
    /// The phase that the managers are being asked to reach.
    #[serde(rename = "stage")]
    phase: CommitPhase,
    /// The managers that have yet to reach it.
    awaited: Vec<Domain>,
    /// How often they have been asked in this phase.
    asks: u32,
    /// The plan's stations to which there was no path. The plan then goes ahead without their votes.
    #[serde(default)]
    out_of_touch: Vec<Domain>,
}

impl Role for SwarmLeader {
    fn handle(&mut self, message: Message, context: &mut Context<'_>) {
        if matches!(message, Message::Settle) {
            return self.forget_old_verdicts(context);
        } else if !self.is_in_service(context) {
            return;
        }
        match message {
            Message::Plan { task, sensor, attempt, index, candidate } => {
                let claim = Claim { task: task.id, attempt };
                let view = with_commits(&self.commits, context).view(&task);
                let plan = self.policy.plan(&task, &candidate, &view);
                context.send(Key::Sensor(sensor), Message::Planned { claim, index, plan });
            }
            Message::Commit { task, attempt, plan, from, leaves_out_way_down } => self
                .begin_commit(
                    task,
                    attempt,
                    &plan,
                    from.map(|it| *it),
                    leaves_out_way_down,
                    context,
                ),
            Message::Vote { claim, voter, vote, route }
                if self.commits.get(&claim).is_some_and(|commit| commit.order.takes(&route)) =>
            {
                self.count_vote(claim, voter, vote, context);
            }
            Message::OutOfTouch { claim, station } => self.go_without(claim, station, context),
            Message::Timer(Timer::Overdue(claim)) => self.overdue(claim, context),
            _ => {}
        }
    }

    fn save(&self) -> Vec<u8> {
        // Every field is named here, so that a new one cannot be left out by oversight.
        let Self { policy, last_heard, commits, verdicts, fading, swarm: _, config: _ } = self;
        encode_named(&Saved {
            policy: policy.save().into(),
            last_heard: *last_heard,
            commits: commits.clone(),
            verdicts: verdicts.clone(),
            fading: fading.clone(),
        })
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let Saved { policy, last_heard, commits, verdicts, fading } = decode(state)?;
        self.fading = fading;
        (self.last_heard, self.commits, self.verdicts) = (last_heard, commits, verdicts);
        self.policy.restore(&policy)
    }
}

impl SwarmLeader {
    pub(crate) fn new(swarm: SwarmId, policy: Box<dyn Policy>, config: RoleConfig) -> Self {
        Self {
            swarm,
            policy,
            config,
            last_heard: Time::ZERO,
            commits: BTreeMap::new(),
            verdicts: BTreeMap::new(),
            fading: VecDeque::new(),
        }
    }

    /// Whether the leader is up, or a member stands in for it. Either way a crash takes every commit
    /// with it: sources ask again, and leases free what was held.
    fn is_in_service(&mut self, situation: &Situation) -> bool {
        let RoleConfig { protocol, hazards } = &self.config;
        let now = situation.now();
        let topology = situation.topology();
        let last_heard = std::mem::replace(&mut self.last_heard, now);
        let mut since = hazards.leader_outages(self.swarm, through(last_heard, now), topology);
        if since.any(|outage| outage.start > last_heard) {
            self.commits.clear();
            self.verdicts.clear();
        }
        let instant = through(now, now);
        let Some(outage) = hazards.leader_outages(self.swarm, instant, topology).min() else {
            return true;
        };
        let mut followers = topology.swarm(self.swarm).members()[1..].iter();
        protocol.recovers()
            && now >= outage.start + protocol.detection
            && followers.any(|&member| hazards.crash(member, instant, topology).is_none())
    }

    /// Prices `plan` and starts its commit. A repeated request starts no second one.
    fn begin_commit(
        &mut self,
        task: Arc<Task>,
        attempt: u32,
        plan: &Plan,
        from: Option<Cursor>,
        leaves_out_way_down: bool,
        context: &mut Context<'_>,
    ) {
        let claim = Claim { task: task.id, attempt };
        if let Some((_, verdict)) = self.verdicts.get(&claim) {
            let verdict = verdict.clone();
            return context.send(Key::Sensor(task.source), Message::Decided { claim, verdict });
        }
        if self.commits.contains_key(&claim) {
            return;
        }
        // Priced afresh, because other tasks may have been booked since the source chose.
        let origin = context.origin(&task);
        let mut from = from.unwrap_or(origin);
        from.ready = origin.ready;
        let priced = with_commits(&self.commits, context).view(&task).price(&task, from, plan);
        match priced {
            Ok(mut trajectory) => {
                if leaves_out_way_down {
                    way_down::leave_out(&mut trajectory, context.topology());
                }
                let order = Arc::new(Order { claim, task, leader: self.swarm, from, trajectory });
                let phase = CommitPhase::Prepared;
                let mut commit =
                    Commit { order, phase, awaited: Vec::new(), asks: 0, out_of_touch: Vec::new() };
                commit.enter(phase, context);
                self.commits.insert(claim, commit);
                context.wake(context.now() + self.config.protocol.timeout, Timer::Overdue(claim));
            }
            Err(refusal) => self.decide(claim, task, Err(refusal.into()), context),
        }
    }

    fn count_vote(
        &mut self,
        claim: Claim,
        voter: Domain,
        vote: Result<CommitPhase, Reason>,
        context: &mut Context<'_>,
    ) {
        let Some(commit) = self.commits.get_mut(&claim) else { return };
        match vote {
            Ok(phase) if phase == commit.phase => commit.awaited.retain(|&domain| domain != voter),
            Ok(_) => return,
            Err(reason) => return self.end_commit(claim, Err(reason), context),
        }
        if !commit.awaited.is_empty() {
            return;
        }
        match commit.phase {
            CommitPhase::Prepared => commit.enter(CommitPhase::Confirmed, context),
            CommitPhase::Confirmed => self.end_commit(claim, Ok(()), context),
        }
    }

    /// A satellite without links reaches a station only during a pass, and cannot wait for that before
    /// it starts to work. So the plan is committed in orbit alone, and goes down with its data.
    fn go_without(&mut self, claim: Claim, station: NodeId, context: &mut Context<'_>) {
        let station = Domain::Station(station);
        let Some(commit) = self.commits.get_mut(&claim) else { return };
        // Data that is on the ground already has nothing to take the plan there.
        let starts_in_orbit = !context.topology().is_station(commit.order.from.holder);
        if starts_in_orbit
            && commit.phase == CommitPhase::Prepared
            && commit.awaited.contains(&station)
        {
            commit.out_of_touch.push(station);
            self.count_vote(claim, station, Ok(CommitPhase::Prepared), context);
        }
    }

    fn overdue(&mut self, claim: Claim, context: &mut Context<'_>) {
        let Some(commit) = self.commits.get_mut(&claim) else { return };
        if commit.asks >= Protocol::MAX_ASKS {
            return self.end_commit(claim, Err(Reason::new("no_answer")), context);
        }
        commit.ask(context);
        context.wake(context.now() + self.config.protocol.timeout, Timer::Overdue(claim));
    }

    fn end_commit(&mut self, claim: Claim, verdict: Result<(), Reason>, context: &mut Context<'_>) {
        let Some(Commit { order, .. }) = self.commits.remove(&claim) else { return };
        let managers = order.managers(0, context);
        if verdict.is_err() {
            // A lost abort costs only time: the manager's own timers free the part.
            for &domain in &managers {
                context.send(Key::Manager(domain), Message::Abort(claim));
            }
        }
        let verdict = verdict.map(|()| order.committed(managers));
        self.decide(claim, order.task.clone(), verdict, context);
    }

    fn decide(
        &mut self,
        claim: Claim,
        task: Arc<Task>,
        verdict: Result<CommittedPlan, Reason>,
        context: &mut Context<'_>,
    ) {
        self.forget_old_verdicts(context);
        context
            .send(Key::Sensor(task.source), Message::Decided { claim, verdict: verdict.clone() });
        if task.is_patient() {
            self.fading.push_back((context.now() + LONGEST_MEMORY, claim));
        }
        self.verdicts.insert(claim, (task, verdict));
    }

    /// Drops the verdicts of tasks about which no role can ask any more.
    fn forget_old_verdicts(&mut self, situation: &Situation) {
        while let Some(oldest) = self.verdicts.first_entry()
            && self.config.protocol.end_of_life(&oldest.get().0) < situation.now()
        {
            drop(oldest.remove());
        }
        while let Some((_, claim)) = self.fading.pop_front_if(|(time, _)| *time < situation.now()) {
            self.verdicts.remove(&claim);
        }
    }
}

/// `situation` with the bookings of a leader's `commits` in progress, so that its plans never clash with them.
fn with_commits<'a>(
    commits: &BTreeMap<Claim, Commit>,
    situation: &'a Situation,
) -> Cow<'a, Situation> {
    let mut situation = Cow::Borrowed(situation);
    for (&claim, commit) in commits {
        situation.to_mut().assume_booked(claim, &commit.order.task, &commit.order.trajectory);
    }
    situation
}

impl Commit {
    /// Asks every manager that is in touch to reach `phase`.
    fn enter(&mut self, phase: CommitPhase, context: &mut Context<'_>) {
        (self.phase, self.asks) = (phase, 0);
        self.awaited = self.order.managers(0, context);
        self.awaited.retain(|domain| !self.out_of_touch.contains(domain));
        self.ask(context);
    }

    fn ask(&mut self, context: &mut Context<'_>) {
        self.asks += 1;
        for &domain in &self.awaited {
            let message = match self.phase {
                CommitPhase::Prepared => Message::Prepare(self.order.clone()),
                CommitPhase::Confirmed => Message::Confirm {
                    claim: self.order.claim,
                    leader: self.order.leader,
                    route: self.order.route(),
                    is_unannounced: !self.out_of_touch.is_empty(),
                },
            };
            context.send(Key::Manager(domain), message);
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_state_of_format_1_is_read_whole() {
        crate::snapshot::assert_reads_format_1::<super::Saved>("leader");
    }
}
