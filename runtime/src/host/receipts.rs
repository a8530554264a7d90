//! Seeing the records of tasks and steps onto the coordinator's disk.
//!
//! That a record has arrived is not enough, since the coordinator may be killed before it writes it. So
//! its host keeps each record, and sends it again, until it has a receipt.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use iapetus_core::TaskId;
use serde::{Deserialize, Serialize};

use super::network::HostId;
use super::steps::StepId;
use crate::StepRecord;
use crate::message::Message;

/// From giving a record to the observer until it is sure to survive a power cut.
const ON_DISK_AFTER: Duration = Duration::from_secs(2);
const RESEND_AFTER: Duration = Duration::from_secs(5);
/// The most records that are sent again at once, which keeps a backlog from filling any queue.
const MAX_RESENT: usize = 512;
/// The most receipts that are sent at once, which keeps them within a frame.
const MAX_RECEIPTS: usize = 16_384;

/// Names a record. Those of tasks sort first, since the coordinator waits for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum RecordId {
    Task(TaskId),
    Step(StepId),
}

impl RecordId {
    /// That of the record in `message`, if it holds one.
    pub(super) fn of(message: &Message) -> Option<Self> {
        match message {
            Message::Ended(record) => Some(Self::Task(record.task)),
            Message::Ran(step) => Some(Self::of_step(step)),
            _ => None,
        }
    }

    pub(super) fn of_step(step: &StepRecord) -> Self {
        Self::Step(StepId::of(step))
    }

    pub(super) fn task(self) -> TaskId {
        match self {
            Self::Task(task) | Self::Step(StepId { task, .. }) => task,
        }
    }
}

/// On another host: the records that have no receipt, each with when it was last sent.
pub(super) struct KeptRecords<R>(BTreeMap<RecordId, (Option<Instant>, R)>);

impl<R: Clone> KeptRecords<R> {
    pub(super) fn new() -> Self {
        Self(BTreeMap::new())
    }

    pub(super) fn keep(&mut self, id: RecordId, record: R, sent: Option<Instant>) {
        self.0.insert(id, (sent, record));
    }

    pub(super) fn release(&mut self, id: RecordId) {
        self.0.remove(&id);
    }

    pub(super) fn oldest_task(&self) -> Option<TaskId> {
        self.0.keys().map(|id| id.task()).min()
    }

    /// The records to send `now`.
    pub(super) fn due(&mut self, now: Instant) -> Vec<R> {
        let is_due = |sent: Option<Instant>| sent.is_none_or(|sent| now - sent >= RESEND_AFTER);
        let resend = |(sent, record): &mut (Option<Instant>, R)| {
            *sent = Some(now);
            record.clone()
        };
        self.0.values_mut().filter(|(sent, _)| is_due(*sent)).take(MAX_RESENT).map(resend).collect()
    }

    /// All of them, for a host that is about to leave.
    pub(super) fn take_all(&mut self) -> Vec<R> {
        std::mem::take(&mut self.0).into_values().map(|(_, record)| record).collect()
    }
}

/// On the coordinator: the receipts that it has yet to send.
#[derive(Default)]
pub(super) struct OwedReceipts(VecDeque<(Instant, HostId, RecordId)>);

impl OwedReceipts {
    pub(super) fn owe(&mut self, host: HostId, id: RecordId, now: Instant) {
        self.0.push_back((now, host, id));
    }

    /// The receipts to send `now`, by host.
    pub(super) fn due(&mut self, now: Instant) -> BTreeMap<HostId, Vec<RecordId>> {
        let mut due = BTreeMap::<_, Vec<_>>::new();
        let on_disk =
            std::iter::from_fn(|| self.0.pop_front_if(|(at, ..)| now - *at >= ON_DISK_AFTER));
        for (_, host, id) in on_disk.take(MAX_RECEIPTS) {
            due.entry(host).or_default().push(id);
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_sent_again_until_it_has_been_on_the_disk_for_a_while() {
        let (mut kept, mut owed) = (KeptRecords::new(), OwedReceipts::default());
        let (start, id) = (Instant::now(), RecordId::Task(TaskId(3)));
        kept.keep(id, 3, Some(start));
        assert!(kept.due(start + ON_DISK_AFTER).is_empty());
        let again = start + RESEND_AFTER;
        assert_eq!((kept.due(again), kept.due(again)), (vec![3], vec![]));

        owed.owe(HostId(1), id, again);
        assert!(owed.due(again).is_empty());
        assert_eq!(owed.due(again + ON_DISK_AFTER), [(HostId(1), vec![id])].into());
        kept.release(id);
        assert!(kept.due(again + RESEND_AFTER).is_empty());
    }
}
