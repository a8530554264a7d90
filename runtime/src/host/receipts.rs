//! Seeing a task's record onto the coordinator's disk.
//!
//! That a record has arrived is not enough, since the coordinator may be killed before it writes it. So
//! the source's host keeps each record, and sends it again, until it has a receipt.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use iapetus_core::TaskId;

use super::network::HostId;

/// From giving a record to the observer until it is sure to survive a power cut.
const ON_DISK_AFTER: Duration = Duration::from_secs(2);
const RESEND_AFTER: Duration = Duration::from_secs(5);
/// The most records that are sent again at once, which keeps a backlog from filling any queue.
const MAX_RESENT: usize = 512;

/// On another host: the encoded records that have no receipt, each with when it was last sent.
#[derive(Default)]
pub(super) struct KeptRecords(BTreeMap<TaskId, (Instant, Vec<u8>)>);

impl KeptRecords {
    pub(super) fn keep(&mut self, task: TaskId, record: Vec<u8>, now: Instant) {
        self.0.insert(task, (now, record));
    }

    pub(super) fn release(&mut self, task: TaskId) {
        self.0.remove(&task);
    }

    /// The records to send again `now`.
    pub(super) fn due(&mut self, now: Instant) -> Vec<Vec<u8>> {
        let overdue = self.0.values_mut().filter(|(sent, _)| now - *sent >= RESEND_AFTER);
        let resend = |(sent, record): &mut (Instant, Vec<u8>)| {
            *sent = now;
            record.clone()
        };
        overdue.take(MAX_RESENT).map(resend).collect()
    }
}

/// On the coordinator: the receipts that it has yet to send.
#[derive(Default)]
pub(super) struct OwedReceipts(VecDeque<(Instant, HostId, TaskId)>);

impl OwedReceipts {
    pub(super) fn owe(&mut self, host: HostId, task: TaskId, now: Instant) {
        self.0.push_back((now, host, task));
    }

    /// The receipts to send `now`, by host.
    pub(super) fn due(&mut self, now: Instant) -> BTreeMap<HostId, Vec<TaskId>> {
        let mut due = BTreeMap::<_, Vec<_>>::new();
        while let Some((_, host, task)) = self.0.pop_front_if(|(at, ..)| now - *at >= ON_DISK_AFTER)
        {
            due.entry(host).or_default().push(task);
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_sent_again_until_it_has_been_on_the_disk_for_a_while() {
        let (mut kept, mut owed) = (KeptRecords::default(), OwedReceipts::default());
        let start = Instant::now();
        kept.keep(TaskId(3), vec![3], start);
        assert!(kept.due(start + ON_DISK_AFTER).is_empty());
        let again = start + RESEND_AFTER;
        assert_eq!((kept.due(again), kept.due(again)), (vec![vec![3]], vec![]));

        owed.owe(HostId(1), TaskId(3), again);
        assert!(owed.due(again).is_empty());
        assert_eq!(owed.due(again + ON_DISK_AFTER), [(HostId(1), vec![TaskId(3)])].into());
        kept.release(TaskId(3));
        assert!(kept.due(again + RESEND_AFTER).is_empty());
    }
}
