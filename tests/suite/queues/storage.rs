//! Stores that fill up.

use iapetus_baselines::{DeadlineFirst, GroundOnly, LocalDense, Serval};
use iapetus_core::*;
use iapetus_runtime::Faults;

use super::giving_way::search;
use super::{RATE_BPS, Reviewer, SCENE, finishes, imager, reasons, stage};
use crate::toy::{ALWAYS, Scripted, Toy};

const FULL: &str = "storage_full";

impl Toy {
    fn storing(mut self, bytes: u64) -> Self {
        self.model.storage_bytes = Some(bytes);
        self
    }

    fn peak_stored_bytes(&self, policy: impl Policy + Clone + 'static) -> u64 {
        let finished = self.run(move || Box::new(policy.clone()), Faults::default());
        finished.result.unwrap().peak_stored_bytes()
    }
}

#[test]
fn a_scene_takes_room_from_its_capture_until_it_has_left() {
    let toy = imager(vec![vec![]], &[(100.0, 200.0)])
        .scenes(4, 0.0, |_| {})
        .scenes(1, 100.5, |_| {})
        .scenes(2, 101.5, |_| {});
    assert_eq!(toy.peak_stored_bytes(GroundOnly::default()), 6 * SCENE);
    let toy = toy.storing(3 * SCENE);
    assert_eq!(reasons(&toy.audited(GroundOnly::default())), ["", "", "", FULL, FULL, "", FULL]);
    assert_eq!(toy.peak_stored_bytes(GroundOnly::default()), 3 * SCENE);
}

#[test]
fn a_result_takes_only_its_own_room_and_a_task_has_its_own_size() {
    let toy = imager(vec![vec![stage(1.0, 1000)]], &[(100.0, 200.0)])
        .storing(2 * SCENE)
        .scenes(1, 0.0, |_| {})
        .scenes(1, 5.0, |task| task.input_bytes = Some(2 * SCENE - 1000))
        .scenes(1, 10.0, |task| task.input_bytes = Some(2 * SCENE - 1000));
    assert_eq!(reasons(&toy.records(LocalDense::default())), ["", "", FULL]);
    // The second scene is stored beside the first, and is down in 2 s.
    let sent = toy.storing(4 * SCENE).records(GroundOnly::default());
    assert_eq!(finishes(&sent), [Some(101.1), Some(103.099), None]);
}

#[test]
fn the_tasks_of_one_capture_store_it_once() {
    let mut toy = imager(vec![vec![stage(1.0, 1000)], vec![]], &[(100.0, 200.0)]);
    for first in [0, 2, 4] {
        let release_s = f64::from(first) * 5.0;
        let shared = |task: &mut Task| (task.class, task.capture) = (1, Some(TaskId(first as u64)));
        toy = toy.scenes(1, release_s, |_| {}).scenes(1, release_s, shared);
    }
    let policy = || Reviewer::new(|_, _| None, |_, _, _| {});
    assert_eq!(toy.peak_stored_bytes(policy()), 3 * SCENE + 3000);
    let toy = toy.storing(2 * SCENE + 2000);
    assert_eq!(reasons(&toy.audited(policy())), ["", "", "", "", FULL, FULL]);
}

#[test]
fn a_higher_priority_takes_the_room_of_the_newest_lower_one() {
    let toy = imager(vec![vec![]], &[(100.0, 200.0)])
        .storing(3 * SCENE)
        .scenes(3, 0.0, |_| {})
        .scenes(1, 10.0, |task| task.priority = 1)
        .scenes(1, 20.0, |task| (task.priority, task.input_bytes) = (1, Some(3 * SCENE)));
    let records = toy.audited(GroundOnly::default());
    // The last would not fit even in place of all that are lower, so those stay.
    assert_eq!(reasons(&records), ["", "", FULL, "", FULL]);
    assert_eq!(finishes(&records)[3], Some(101.0));
}

#[test]
fn a_policy_chooses_what_leaves_a_full_store() {
    let mut filter = stage(1.0, SCENE);
    filter.filter = Some(Filter::Share(1.0));
    let full = imager(vec![vec![], vec![filter]], &[(100.0, 200.0)]).storing(2 * SCENE).scenes(
        2,
        0.0,
        |_| {},
    );
    let then = |change: fn(&mut Task)| full.clone().scenes(1, 10.0, change);
    let oldest = Reviewer::new(
        |_, _| None,
        |wake, queue, _| {
            if wake == Wake::StoreFull {
                assert_eq!(queue.lacking_bytes(), SCENE);
                queue.drop(queue.tasks()[0].task.id);
            }
        },
    );
    assert_eq!(reasons(&then(|_| {}).audited(oldest)), [FULL, "", ""]);
    assert_eq!(reasons(&then(|_| {}).audited(search())), ["", "", FULL]);
    assert_eq!(reasons(&then(|it| it.value = 2.0).audited(search())), ["", FULL, ""]);
    assert_eq!(reasons(&then(|it| it.class = 1).audited(Serval::default())), ["", FULL, ""]);
    let urgent = then(|it| it.deadline = Time::from_secs(900.0));
    assert_eq!(reasons(&urgent.audited(DeadlineFirst::default())), ["", FULL, ""]);
}

#[test]
fn a_relay_is_promised_no_more_room_than_it_has() {
    let mut model = imager(vec![vec![]], &[]).model;
    model.platforms.push(model.platforms[0].clone());
    model.platforms[1].storage_bytes = Some(2 * SCENE);
    model.assign(vec![0, 1], Vec::new());
    let toy = Toy::new(&[2], 1, model)
        .link(0, 1, ALWAYS, RATE_BPS)
        .link(1, 2, Interval::from_secs(100.0, 110.0), RATE_BPS)
        .link(0, 2, Interval::from_secs(900.0, 910.0), RATE_BPS)
        .scenes(3, 0.0, |_| {})
        .scenes(1, 102.0, |_| {});
    let by_relay = Scripted(|_: &Task, _: &View| Plan::new().send(NodeId(1)).send(NodeId(2)));
    assert_eq!(reasons(&toy.audited(by_relay)), ["", "", FULL, ""]);
    // A router goes around a store that is full.
    let expected = [101.0, 102.0, 901.0, 104.0].map(Some);
    assert_eq!(finishes(&toy.audited(GroundOnly::RELAYED)), expected);
}
