//! Policies that go ahead of work of their own priority: the default, `deadline-first` and `serval`.

use iapetus_baselines::{DeadlineFirst, GroundOnly, Serval};
use iapetus_core::*;
use iapetus_policies::{IapetusSearch, SearchSettings};

use super::{SCENE, finishes, imager, reasons, stage};

pub(super) fn search() -> IapetusSearch {
    IapetusSearch::for_stages(&SearchSettings::default())
}

#[test]
fn work_with_time_to_spare_gives_way_to_work_without_however_long_the_backlog() {
    for bulk in [20, 200] {
        let toy = imager(vec![vec![]], &[(500.0, 520.0), (2000.0, 2400.0)])
            .scenes(bulk, 0.0, |_| {})
            .scenes(1, 10.0, |task| task.deadline = Time::from_secs(700.0));
        assert_eq!(finishes(&toy.audited(GroundOnly::default()))[bulk], None);
        for records in [toy.audited(search()), toy.audited(DeadlineFirst::default())] {
            assert_eq!(finishes(&records)[bulk], Some(501.0));
            assert_eq!(reasons(&records), vec![""; bulk + 1]);
        }
    }
}

#[test]
fn deadline_first_sends_in_order_of_deadline() {
    let mut toy = imager(vec![vec![]], &[(500.0, 600.0)]);
    let places: Vec<_> = (0..25).map(|number| f64::from(number * 7 % 25)).collect();
    for (release_s, place) in (0..).zip(&places) {
        toy =
            toy.scenes(1, f64::from(release_s), |it| it.deadline = Time::from_secs(1000.0 + place));
    }
    let expected: Vec<_> = places.iter().map(|place| Some(501.0 + place)).collect();
    assert_eq!(finishes(&toy.audited(DeadlineFirst::default())), expected);
}

#[test]
fn the_default_gives_a_full_pass_to_the_most_valuable_tasks() {
    let toy = imager(vec![vec![]], &[(500.0, 505.0)])
        .scenes(5, 0.0, |_| {})
        .scenes(3, 10.0, |task| task.value = 4.0)
        .scenes(1, 20.0, |task| task.value = 0.5)
        // This one would take the place of two that are worth more together.
        .scenes(1, 30.0, |task| (task.value, task.input_bytes) = (1.5, Some(2 * SCENE)));
    let records = toy.records(search());
    let delivered = records.0.iter().filter(|it| it.outcome == Outcome::Accomplished);
    assert_eq!(delivered.map(|it| it.value).collect::<Vec<_>>(), [1.0, 1.0, 4.0, 4.0, 4.0]);
}

#[test]
fn serval_filters_on_board_and_sends_what_passes_before_the_bulk() {
    let mut filter = stage(1.0, SCENE);
    filter.filter = Some(Filter::Share(0.5));
    let toy = imager(vec![vec![], vec![filter, stage(5000.0, 1000)]], &[(500.0, 800.0)])
        .scenes(100, 0.0, |_| {})
        .scenes(4, 10.0, |task| task.class = 1);
    let records = toy.audited(Serval::default());
    let passed = reasons(&records)[100..].iter().filter(|it| it.is_empty()).count();
    assert!((1..4).contains(&passed), "{:?}", reasons(&records));
    assert!(records.0.iter().all(|it| it.outcome == Outcome::Accomplished));
    let sent = records.1.iter().filter(|it| matches!(it.action, Action::Transfer { .. }));
    let is_query: Vec<_> = sent.map(|it| it.task.0 >= 100).collect();
    assert_eq!(is_query, [vec![true; passed], vec![false; 100]].concat());
}
