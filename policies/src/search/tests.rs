//! The prices and the score, in a world small enough to work them out by hand.

use iapetus_core::*;

use super::scarcity::Scarcity;
use super::scoring::Scorer;
use crate::hardware::Hardware;

const A: NodeId = NodeId(0);
const B: NodeId = NodeId(1);
const STATION: NodeId = NodeId(2);
const DEADLINE: Span = Span::from_nanos(30_000_000_000);

/// One stage of 3 s on board, whose input takes 1 s on any link.
fn model() -> SystemModel {
    let time = PerMode::from_fn(|_| Span::from_secs(3.0));
    let stage = ListedStage::new("only", vec![Variant::new(time, 1)]);
    let mut model = SystemModel::new(CostModel::listed(1000, vec![stage]));
    (model.power.base_w, model.power.compute_eclipse_w, model.power.reserve) = (0.0, 10.0, 0.0);
    model
}

/// Two dark satellites, each of which sees the station for the first 10 s.
fn situation(model: SystemModel, is_linked: bool) -> Situation {
    with_lead(model, is_linked, Span::ZERO)
}

fn with_lead(model: SystemModel, is_linked: bool, lead: Span) -> Situation {
    let satellites = vec![Satellite::new("a", 0, 0), Satellite::new("b", 0, 1)];
    let topology = Topology::new(satellites, vec!["station".into()], vec![Swarm::new(A, [B])]);
    let contact =
        |a, b, end_s| Contact::new(a, b, Interval::from_secs(0.0, end_s), 8000.0, Span::ZERO);
    let mut contacts = vec![contact(A, STATION, 10.0), contact(B, STATION, 10.0)];
    contacts.extend(is_linked.then(|| contact(A, B, 100.0)));
    let mut world = World::new(topology.unwrap());
    world.extend(Segment { span: Interval::from_secs(0.0, 100.0), contacts, ..Segment::default() });
    Situation::new(world, model, DEADLINE, lead)
}

fn task(id: u64) -> Task {
    Task::new(TaskId(id), A, Interval::lasting(Time::ZERO, DEADLINE), 0.0, [0.0; DESCRIPTOR_LEN])
}

fn on(node: NodeId) -> Plan {
    if node == A { Plan::new() } else { Plan::new().send(node) }.compute(node, [1])
}

fn price(view: &View, plan: &Plan) -> Trajectory {
    view.price(&task(0), view.origin(&task(0)), plan).unwrap()
}

/// The view once `count` tasks have each booked `plan`.
fn booked(mut situation: Situation, count: u64, plan: &Plan) -> View {
    for id in 1..=count {
        let priced = price(&situation.view(&task(id)), plan);
        situation.assume_booked(Claim { task: TaskId(id), attempt: 0 }, &task(id), &priced);
    }
    situation.view(&task(0))
}

fn scarcity(view: &View) -> Scarcity<'_> {
    Scarcity::new(Hardware::of(view), &task(0), None, DEADLINE)
}

/// What the first step of `plan` would ask.
fn first_demand(view: &View, plan: &Plan) -> Demand {
    price(view, plan).steps[0].demand()
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-6 * expected.abs(), "{found}, and not {expected}");
}

#[test]
fn what_is_idle_and_full_is_free() {
    let view = booked(situation(model(), true), 0, &on(A));
    let scarcity = scarcity(&view);
    assert_eq!(scarcity.processor_second(A, Time::ZERO, Time::ZERO).cost, 0.0);
    assert_eq!(scarcity.radio_second(first_demand(&view, &on(B)), B).cost, 0.0);
    assert_eq!(scarcity.of_stocks(first_demand(&view, &on(A)), 30.0), 0.0);
}

#[test]
fn a_processor_is_priced_by_the_share_of_the_deadline_that_its_queue_fills() {
    let view = booked(situation(model(), true), 5, &on(A));
    let price = scarcity(&view).processor_second(A, Time::ZERO, Time::from_secs(15.0));
    // Half full, and a second is a third of a usual step.
    assert_near(price.displaced, 0.25 / 3.0);
    assert_near(price.cost, (1.5 * 0.5 + 1.5 * 0.25) / 3.0);
    assert_eq!(scarcity(&view).processor_second(B, Time::ZERO, Time::ZERO).cost, 0.0);
}

#[test]
fn a_downlink_has_only_its_passes_and_a_link_the_whole_deadline() {
    for (to, fill) in [(STATION, 0.5), (B, 5.0 / 30.0)] {
        let view = booked(situation(model(), true), 5, &on(to));
        let price = scarcity(&view).radio_second(first_demand(&view, &on(to)), to);
        assert_near(price.displaced, f64::powi(fill, 2));
    }
}

#[test]
fn an_idle_link_costs_what_its_busy_terminal_does() {
    let mut model = model();
    model.limits.radios.terminals = Some(1);
    let view = booked(situation(model, true), 6, &on(STATION));
    let price = scarcity(&view).radio_second(first_demand(&view, &on(B)), B);
    assert_near(price.displaced, 0.2_f64.powi(2));
}

#[test]
fn the_account_of_a_plan_adds_up_to_its_score_and_shows_the_price_of_a_queue() {
    let (view, task) = (booked(situation(model(), true), 3, &on(A)), task(0));
    let scorer = super::scoring::Scorer::new(&task, Hardware::of(&view), Span::ZERO, 1.0);
    let score = scorer.of_trajectory(&price(&view, &on(A)), 0.0).unwrap();
    let account = super::account::of_plan(&scorer, &on(A)).unwrap();
    assert!(account.contains(&format!("Score {score:.5}:")), "{account}");
    assert!(!account.contains("prices 0.00000"), "{account}");
}

#[test]
fn a_source_that_must_resize_is_never_free() {
    let view = booked(situation(model(), true), 0, &on(A));
    let scarcity = Scarcity::new(Hardware::of(&view), &task(0), Some((A, 0.5)), DEADLINE);
    assert_near(scarcity.processor_second(A, Time::ZERO, Time::ZERO).cost, 0.02 / 0.5);
    assert_eq!(scarcity.processor_second(B, Time::ZERO, Time::ZERO).cost, 0.0);
}

#[test]
fn a_joule_is_priced_by_the_share_that_it_takes_of_what_is_left() {
    let mut model = model();
    (model.power.battery_wh, model.power.initial_charge) = (1.0, 0.25);
    let view = booked(situation(model, true), 0, &on(A));
    let price = scarcity(&view).of_stocks(first_demand(&view, &on(A)), 30.0);
    assert_near(price, 30.0 * 0.75 * 0.75 * 30.0 / 900.0);
}

#[test]
fn heat_has_a_price_only_where_it_can_bind_and_the_planner_sees_it() {
    let price_at = |limit_c, sees| {
        let mut model = model();
        // The battery's price is then too small to matter.
        model.power.battery_wh = 1e9;
        model.thermal = Some(Thermal::new(10.0, 60.0, 0.0, 0.0, limit_c));
        let view = booked(situation(model, true), 1, &on(A));
        let scarcity = Scarcity::new(Hardware::seen_if(sees, &view), &task(0), None, DEADLINE);
        scarcity.of_stocks(first_demand(&view, &on(A)), 30.0)
    };
    // The booked 3 s at 10 W warm it towards 100 K. It can store 20 K × 60 s / 10 K/W.
    let used = 100.0 * (1.0 - (-3.0_f64 / 60.0).exp()) / 20.0;
    assert_near(price_at(20.0, true), 30.0 * used * used * 30.0 / ((1.0 - used) * 120.0));
    assert!(price_at(20.0, false) < 1e-12 && price_at(101.0, true) < 1e-12);
}

#[test]
fn a_task_pays_for_a_queue_by_the_value_of_the_others_against_its_own() {
    let view = booked(situation(model(), true), 5, &on(A));
    let cost_at = |value| {
        let mut task = task(0);
        task.value = value;
        let scarcity = Scarcity::new(Hardware::of(&view), &task, None, DEADLINE);
        scarcity.processor_second(A, Time::ZERO, Time::from_secs(15.0)).cost
    };
    assert_near(cost_at(10.0), cost_at(1.0) / 10.0);
    assert_near(cost_at(0.0), cost_at(1.0) * 1000.0);
}

#[test]
fn a_satellite_without_links_pays_for_its_share_of_a_shared_pass_if_its_view_may_be_stale() {
    let price_with = |antennas, is_linked, lead_s| {
        let mut model = model();
        model.limits.radios.antennas = vec![Some(antennas)];
        let view = booked(with_lead(model, is_linked, Span::from_secs(lead_s)), 0, &on(A));
        scarcity(&view).shared_pass_second(first_demand(&view, &on(STATION)), STATION)
    };
    // It can count on 5 s, of which this transfer takes a fifth.
    assert_near(price_with(1, false, 0.1), 30.0 * 0.2 * 0.2 / (0.8 * 5.0));
    let others = [price_with(2, false, 0.1), price_with(1, true, 0.1), price_with(1, false, 0.0)];
    assert_eq!(others, [0.0; 3]);
}

#[test]
fn in_an_idle_world_the_score_is_the_cost_of_the_quote() {
    let (view, task) = (booked(situation(model(), true), 0, &on(A)), task(0));
    let scorer = Scorer::new(&task, Hardware::of(&view), Span::ZERO, 1.0);
    for node in [A, B, STATION] {
        let trajectory = price(&view, &on(node));
        let quote = view.quote(&task, SwarmId(0), &trajectory, 0.0);
        assert_near(scorer.of_trajectory(&trajectory, 0.25).unwrap(), quote.cost + 0.25);
    }
}

#[test]
fn a_plan_scores_the_same_step_by_step_as_it_does_priced() {
    let (view, task) = (booked(situation(model(), true), 4, &on(B)), task(0));
    let scorer = Scorer::new(&task, Hardware::of(&view), Span::ZERO, 1.0);
    let hop = view.hop(A, B, 1000, scorer.remaining(scorer.start())).unwrap();
    let sent = scorer.send(scorer.start(), hop).unwrap();
    let end = scorer.work(sent, &PerMode::from_fn(|_| Span::from_secs(3.0))).unwrap();
    let trajectory = price(&view, &on(B));
    let score = scorer.of_trajectory(&trajectory, 0.0).unwrap();
    assert_near(scorer.total(end), score);
    assert!(score > view.quote(&task, SwarmId(0), &trajectory, 0.0).cost + 1.0);
}

#[test]
fn ending_within_the_margin_is_priced_up_to_a_miss() {
    let (view, task) = (booked(situation(model(), true), 0, &on(A)), task(0));
    let late = price(&view, &Plan::new().wait_until(Time::from_secs(25.0)).compute(A, [1]));
    let score = |margin_s| {
        let scorer = Scorer::new(&task, Hardware::of(&view), Span::from_secs(margin_s), 1.0);
        scorer.of_trajectory(&late, 0.0).unwrap()
    };
    assert_eq!(score(2.0), score(0.0));
    assert_near(score(8.0) - score(0.0), 0.75);
}

#[test]
fn a_plan_that_pushes_out_too_many_gives_way() {
    let (view, task) = (booked(situation(model(), true), 8, &on(A)), task(0));
    let trajectory = price(&view, &on(A));
    // The queue is 0.8 full, so this step pushes out 0.64 tasks.
    for (most_displaced, is_kept) in [(0.65, true), (0.63, false)] {
        let mut scorer = Scorer::new(&task, Hardware::of(&view), Span::ZERO, 1.0);
        scorer.most_displaced = most_displaced;
        assert_eq!(scorer.of_trajectory(&trajectory, 0.0).is_some(), is_kept);
        assert_eq!(scorer.has_given_way.get(), !is_kept);
    }
}
