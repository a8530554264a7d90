use super::*;

const WORKER: HostId = HostId(1);

fn barrier(here: HostId, process: u64) -> Barrier {
    Barrier::new(Membership::new("run", vec!["a".into(), "b".into()], here), process)
}

#[test]
fn the_start_waits_for_both_directions_and_is_one_instant_on_both_clocks() {
    let mut coordinator = barrier(HostId::COORDINATOR, 10);
    let mut worker = barrier(WORKER, 11);
    coordinator.hear(WORKER, 11, worker.heartbeat(0), false);
    worker.hear(HostId::COORDINATOR, 10, coordinator.heartbeat(0), false);
    assert_eq!((coordinator.zero(), worker.zero()), (None, None));

    // The coordinator is 7,000 ahead. Only the second echo takes as long each way.
    for (sent, there, back) in [(100, 90, 10), (300, 5, 5), (500, 10, 60), (700, 40, 5)] {
        worker.echo(sent, 7000 + sent + there, sent + there + back);
    }
    coordinator.hear(WORKER, 11, worker.heartbeat(800), false);
    let start = coordinator.heartbeat(8000);
    worker.hear(HostId::COORDINATOR, 10, start.clone(), false);
    assert_eq!(
        (coordinator.zero(), worker.zero()),
        (Some(8000 + NOTICE_NS), Some(1000 + NOTICE_NS))
    );

    let mut latecomer = barrier(WORKER, 12);
    coordinator.hear(WORKER, 12, latecomer.heartbeat(0), false);
    latecomer.hear(HostId::COORDINATOR, 10, start, false);
    assert!(coordinator.knows(WORKER, 11) && !coordinator.knows(WORKER, 12));
    assert!(latecomer.is_late() && latecomer.zero().is_none());

    // It takes the worker's place once it knows the time, and only if the worker is silent.
    (0..4).for_each(|sent| latecomer.echo(sent, 9000 + sent, sent));
    for is_vacant in [false, true] {
        coordinator.hear(WORKER, 12, latecomer.heartbeat(5), is_vacant);
        latecomer.hear(HostId::COORDINATOR, 10, coordinator.heartbeat(9005), false);
        assert_eq!(coordinator.knows(WORKER, 12), is_vacant);
        assert_eq!(latecomer.zero(), is_vacant.then_some(NOTICE_NS - 1000));
    }
}

/// A coordinator with process 10 and a worker with process 11, whose clocks agree, at the start.
fn started() -> Barrier {
    let (mut coordinator, mut worker) = (barrier(HostId::COORDINATOR, 10), barrier(WORKER, 11));
    gather(&mut coordinator, &mut worker);
    assert_eq!(worker.zero(), Some(NOTICE_NS));
    worker
}

fn gather(coordinator: &mut Barrier, worker: &mut Barrier) {
    worker.hear(HostId::COORDINATOR, coordinator.process, coordinator.heartbeat(0), false);
    (0..4).for_each(|_| worker.echo(0, 0, 0));
    coordinator.hear(WORKER, worker.process, worker.heartbeat(0), false);
    worker.hear(HostId::COORDINATOR, coordinator.process, coordinator.heartbeat(0), false);
}

fn resuming(run: u64) -> Barrier {
    let mut resumed = barrier(HostId::COORDINATOR, 20);
    resumed.membership.resumes = Some(Resumption { run, time: Time::from_secs(50.0) });
    resumed
}

#[test]
fn a_resumed_coordinator_takes_the_clock_of_a_worker_that_has_waited() {
    let (mut worker, mut resumed) = (started(), resuming(10));
    resumed.hear(WORKER, 11, worker.heartbeat(0), false);
    assert_eq!((resumed.heartbeat(0).start, resumed.failure()), (None, None));
    // Its own clock reads 5 when the run is 70,000 old.
    (0..4).for_each(|_| resumed.echo(4, 70_000, 6));
    let start = resumed.heartbeat(10);
    assert!(resumed.zero() == Some(5 - 70_000) && resumed.is_late());

    for is_vacant in [false, true] {
        worker.hear(HostId::COORDINATOR, 20, start.clone(), is_vacant);
        assert_eq!(worker.knows(HostId::COORDINATOR, 20), is_vacant);
        assert_eq!(worker.zero(), Some(NOTICE_NS), "the old coordinator's echoes are forgotten");
    }
    (0..4).for_each(|_| worker.echo(NOTICE_NS + 70_000, 7, NOTICE_NS + 70_000));
    assert_eq!(worker.zero(), Some(NOTICE_NS - 2));
}

#[test]
fn with_no_one_left_in_the_run_it_goes_on_from_the_saved_time() {
    let (mut worker, mut resumed) = (barrier(WORKER, 12), resuming(10));
    gather(&mut resumed, &mut worker);
    for host in [resumed, worker] {
        assert_eq!(host.zero(), Some(NOTICE_NS - 50_000_000_000));
        assert_eq!((host.begins(), host.run_number()), (Time::from_secs(50.0), Some(10)));
    }
}

#[test]
fn a_heartbeat_without_terms_counts_only_from_a_process_whose_terms_were_accepted() {
    let (mut coordinator, mut worker) = (barrier(HostId::COORDINATOR, 10), barrier(WORKER, 11));
    coordinator.hear(WORKER, 11, worker.heartbeat(0).without_terms(), false);
    assert_eq!(coordinator.accepted(WORKER), None);
    coordinator.hear(WORKER, 11, worker.heartbeat(0), false);
    worker.hear(HostId::COORDINATOR, 10, coordinator.heartbeat(0), false);
    (0..4).for_each(|_| worker.echo(0, 0, 0));
    for process in [12, 11] {
        coordinator.hear(WORKER, process, worker.heartbeat(0).without_terms(), false);
        assert_eq!(coordinator.heartbeat(0).start.is_some(), process == 11);
    }
}

#[test]
fn no_coordinator_takes_over_another_run() {
    for mut stranger in [resuming(9), barrier(HostId::COORDINATOR, 20)] {
        stranger.hear(WORKER, 11, started().heartbeat(0), false);
        assert!(stranger.failure().unwrap().to_string().contains("an earlier coordinator"));
    }
}
