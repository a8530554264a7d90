//! What a task takes from later ones when it uses something scarce, in units of the cost Φ.
//!
//! Every price is worked out from the view alone, and is nothing where the resource is idle.

use std::cell::RefCell;

use iapetus_core::limits::PassShare;
use iapetus_core::{Booking, Demand, Interval, Limit, NodeId, Resource, Span, Stock, Task, Time};
use rustc_hash::FxHashMap;

use crate::hardware::Hardware;

// These were chosen on validation seeds, under several kinds of overload.
/// The price of a step of the usual length grows in proportion to its queue, to this at the deadline,
const DELAY: f64 = 1.5;
/// and by this much more for each later task that it is expected to push out.
const DISPLACEMENT: f64 = 1.5;
/// A patient task pays this share of both. Its queues drain in passes, and its other ways cost much energy.
const SHARE_IF_PATIENT: f64 = 0.5;
/// Where the source must resize every task, the time of one resize costs at least this,
const RESIZER_IDLE: f64 = 0.02;
/// and this more in proportion to its queue.
const RESIZER_DELAY: f64 = 8.3;
/// The share of the tasks that a resize displaces which count against its own task. No plan can avoid
/// the resize, so counting all would turn away tasks of a burst that the source has time for.
pub(super) const SHARE_OF_RESIZE: f64 = 0.2;
/// The number of later tasks that are taken to want what is left of a stock.
const LATER_TASKS: f64 = 30.0;
/// No more than this share of a stock counts as used, so that its price stays finite.
const MOST_USED: f64 = 0.99;
/// Data that waits this long or longer counts as having used
const LONG_STAY_S: f64 = 3600.0;
/// this share of its room in the store up.
const SHARE_OF_STAY: f64 = 0.3;
/// No task counts for more than this many of another, so that one of no value still has finite prices.
const MOST_VALUE_RATIO: f64 = 1000.0;
const LONG_QUEUE: f64 = iapetus_core::Queue::MOST_BOOKED as f64;

/// The prices that one task meets. Each is worked out when it is first needed.
pub(super) struct Scarcity<'a> {
    hardware: Hardware<'a>,
    /// The task's own.
    value: f64,
    /// The share of a queue's price that it pays.
    share: f64,
    /// From now, for as long as the task has. A queue that fills this leaves it no time.
    window: Interval,
    /// The source, and how many tasks wait there behind this one with nothing booked.
    backlog: (NodeId, f64),
    /// The transfers that the source has yet to book on its downlink, and how long they take together.
    unbooked: (f64, Span),
    /// A transfer that is no longer than this is taken for a result.
    longest_result: Span,
    /// The source, if it must resize every task, and the seconds that each takes it.
    resizer: Option<(NodeId, f64)>,
    queues: RefCell<FxHashMap<(NodeId, Option<Resource>), Queue>>,
    /// For each limit, the price of a unit of its stock.
    stocks: RefCell<FxHashMap<NodeId, [f64; Limit::ALL.len()]>>,
    /// By satellite, station and the start of a transfer.
    shared_passes: RefCell<FxHashMap<(NodeId, NodeId, Time), Option<PassShare>>>,
}

/// The steps that are bound to a resource, and have yet to end.
#[derive(Clone, Copy, Default)]
struct Queue {
    /// One over their mean length.
    steps_per_s: f64,
    /// What is left of them, as a share of the time that the resource has until the task's deadline.
    fill: f64,
    /// The same share for the tasks that have nothing booked yet, if they are like these.
    backlog: f64,
    /// That of the task which would lose its place first, if any is booked.
    least_value: Option<f64>,
}

/// What a second of a resource takes from later tasks.
#[derive(Clone, Copy, Default)]
pub(super) struct Price {
    /// In units of Φ. This steers a task among its plans.
    pub(super) cost: f64,
    /// How many of them it is expected to push out. Only this can turn a task away.
    pub(super) displaced: f64,
}

impl<'a> Scarcity<'a> {
    pub(super) fn new(
        hardware: Hardware<'a>,
        task: &Task,
        resizer: Option<(NodeId, f64)>,
        window: Span,
    ) -> Self {
        let (view, source) = (hardware.view, task.source);
        let window = Interval::lasting(view.now(), window);
        let slowest =
            |bytes| view.world().passes(source, window).map(|pass| pass.airtime(bytes)).max();
        let unbooked_bytes = Some(task.unbooked_bytes).filter(|&bytes| bytes > 0);
        Self {
            hardware,
            value: task.value,
            share: if task.is_patient() { SHARE_IF_PATIENT } else { 1.0 },
            unbooked: (
                task.unbooked_transfers.into(),
                unbooked_bytes.and_then(slowest).unwrap_or(Span::ZERO),
            ),
            resizer: resizer.filter(|&(_, length_s)| length_s > 0.0),
            window,
            backlog: (source, task.queued_behind.into()),
            longest_result: view.model().result_bytes.and_then(slowest).unwrap_or(Span::ZERO),
            queues: RefCell::default(),
            stocks: FxHashMap::with_capacity_and_hasher(28, Default::default()).into(),
            shared_passes: RefCell::default(),
        }
    }

    /// The price of a second on the processor of `node`, for a step that is `ready` and can `start` then.
    pub(super) fn processor_second(&self, node: NodeId, ready: Time, start: Time) -> Price {
        // A hot processor has gaps between its steps, which its bookings do not show.
        let is_held_up = start > ready && self.hardware.varies;
        let waited_s = if is_held_up { (start - self.hardware.view.now()).secs() } else { 0.0 };
        let queue = self.queue(node, Some(Resource::Processor));
        let price = self.price(Queue { fill: queue.fill.max(waited_s / self.window_s()), ..queue });
        let Some((_, resize_s)) = self.resizer.filter(|&(source, _)| source == node) else {
            return price;
        };
        // No later task can avoid this processor, so it is not free even while it is idle.
        let least = (RESIZER_IDLE + RESIZER_DELAY * queue.fill) / resize_s;
        Price { cost: price.cost.max(least + DISPLACEMENT * price.displaced), ..price }
    }

    /// The price of a second of `sending` to `to`: that of the scarcest thing that it needs.
    pub(super) fn radio_second(&self, sending: Demand, to: NodeId) -> Price {
        let (view, Demand { node: from, resource: link, .. }) = (self.hardware.view, sending);
        let shared = |node, radios: Option<u32>| {
            radios.map_or(Price::default(), |radios| {
                let queue = self.queue(node, None);
                self.price(Queue { fill: queue.fill / f64::from(radios), ..queue })
            })
        };
        let own = self.price(self.queue(from, Some(link)));
        let others = [shared(from, view.terminals()), shared(to, view.antennas(to))];
        others.into_iter().fold(own, |a, b| if b.cost > a.cost { b } else { a })
    }

    /// What a second of `sending` to `to` costs a satellite without links, beyond
    /// [`Self::radio_second`], if others need the same antenna. Its part of the pass is a stock. A long
    /// transfer is dear even if it is the first, since it may take all of another satellite's pass.
    ///
    /// Where commits take no time, a view has what the others have booked, and the queue's price says enough.
    #[inline]
    pub(super) fn shared_pass_second(&self, sending: Demand, to: NodeId) -> f64 {
        let (view, Demand { node: from, interval: during, .. }) = (self.hardware.view, sending);
        if view.lead() == Span::ZERO
            || view.antennas(to).is_none()
            || !view.world().links(from).is_empty()
            || during.length() <= self.longest_result
        {
            return 0.0;
        }
        let mut passes = self.shared_passes.borrow_mut();
        let entry = passes.entry((from, to, during.start));
        let pass = entry.or_insert_with(|| view.pass_share(from, to, during.start));
        pass.map_or(0.0, |PassShare { fair_s, used, .. }| {
            stock_price(Stock { used: used + during.length().secs() / fair_s, capacity: fair_s })
        })
    }

    /// The price of keeping `bytes` in the store of `node` for a while.
    pub(super) fn of_stay(&self, node: NodeId, bytes: u64, wait: Span) -> f64 {
        let unit_price = self.hardware.view.stock(Limit::Storage, node).map_or(0.0, stock_price);
        SHARE_OF_STAY * unit_price * bytes as f64 * (wait.secs() / LONG_STAY_S).clamp(0.0, 1.0)
    }

    /// A step of the usual length delays as many tasks as are queued now, if those to come are like those
    /// before. As the queue nears the deadline, it pushes one of them out altogether.
    fn price(&self, Queue { steps_per_s, fill, backlog, least_value }: Queue) -> Price {
        let displaced = steps_per_s * fill * fill;
        // The backlog may yet go another way, so it steers the task but never turns it away.
        let delay = steps_per_s * DELAY * (fill + backlog);
        let weight = self.share * least_value.map_or(1.0, |other| value_ratio(other, self.value));
        Price { cost: weight * (delay + DISPLACEMENT * displaced), displaced }
    }

    fn window_s(&self) -> f64 {
        self.window.length().secs()
    }

    /// The queue of one `resource` of `node`, or without one of all its radios together.
    #[inline]
    fn queue(&self, node: NodeId, resource: Option<Resource>) -> Queue {
        let view = self.hardware.view;
        let (ledger, now) = (view.node(node), view.now());
        let own = resource.map(|resource| ledger.calendar(resource).after(now));
        let is_way_down = node == self.backlog.0 && resource == Some(Resource::Downlink);
        let unbooked = if is_way_down { self.unbooked } else { (0.0, Span::ZERO) };
        if own.is_some_and(<[Booking]>::is_empty) && unbooked.1 == Span::ZERO {
            return Queue::default();
        }
        self.busy_queue(node, resource, own, unbooked)
    }

    /// The same where that is not empty. One resource has its `own` bookings.
    fn busy_queue(
        &self,
        node: NodeId,
        resource: Option<Resource>,
        own: Option<&[Booking]>,
        unbooked: (f64, Span),
    ) -> Queue {
        let (ledger, now) = (self.hardware.view.node(node), self.hardware.view.now());
        *self.queues.borrow_mut().entry((node, resource)).or_insert_with(|| {
            // Results are many and tiny. Among them, any other transfer would count as thousands of steps.
            let shortest = match resource {
                Some(Resource::Processor) => Span::ZERO,
                _ => self.longest_result,
            };
            // What is booked for after this task's deadline is not in its way.
            let counts = |it: &&Booking| {
                it.planned.start < self.window.end && it.planned.length() > shortest
            };
            let usable_s = self.usable_s(node, resource);
            let behind = if node == self.backlog.0 { self.backlog.1 } else { 0.0 };
            match own {
                Some(bookings) => {
                    Queue::of(bookings.iter().filter(counts), unbooked, behind, now, usable_s)
                }
                None => {
                    let bookings = ledger.radios().flat_map(|calendar| calendar.after(now));
                    Queue::of(bookings.filter(counts), unbooked, behind, now, usable_s)
                }
            }
        })
    }

    /// How much of the task's time a resource has for its queue. A deadline of an hour may hold just five
    /// minutes of passes, and work that ends after the last of them cannot send its result down.
    fn usable_s(&self, node: NodeId, resource: Option<Resource>) -> f64 {
        let view = self.hardware.view;
        let needs_own_pass = view.result_bytes().is_some() && view.world().links(node).is_empty();
        if resource != Some(Resource::Downlink) && !needs_own_pass {
            return self.window_s();
        }
        let (mut in_contact, mut last_end) = (Span::ZERO, self.window.start);
        for pass in view.world().passes(node, self.window) {
            let end = pass.interval.end.clamp(last_end, self.window.end);
            in_contact += end - pass.interval.start.clamp(last_end, end);
            last_end = end;
        }
        match resource {
            _ if in_contact == Span::ZERO => self.window_s(),
            Some(Resource::Downlink) => in_contact.secs(),
            Some(Resource::Processor) if needs_own_pass => (last_end - self.window.start).secs(),
            _ => self.window_s(),
        }
    }

    /// The price of what a step takes of its node's stocks, such as charge and thermal headroom. It never
    /// turns a task away.
    #[inline(always)]
    pub(super) fn of_stocks(&self, demand: Demand, battery_j: f64) -> f64 {
        let taken = Limit::ALL.map(|limit| limit.taken_by(demand, battery_j));
        if taken.iter().all(|&amount| amount == 0.0) {
            return 0.0;
        }
        let unit_price = |limit| self.hardware.stock(limit, demand.node).map_or(0.0, stock_price);
        let mut stocks = self.stocks.borrow_mut();
        let prices = stocks.entry(demand.node).or_insert_with(|| Limit::ALL.map(unit_price));
        prices.iter().zip(taken).map(|(price, amount)| price * amount).sum()
    }
}

impl Queue {
    fn of<'a>(
        bookings: impl Iterator<Item = &'a Booking>,
        unbooked: (f64, Span),
        behind: f64,
        now: Time,
        usable_s: f64,
    ) -> Self {
        let (mut count, mut whole, mut left) = (unbooked.0, unbooked.1, unbooked.1);
        let mut least_value = f64::INFINITY;
        for booking in bookings {
            least_value = least_value.min(booking.standing.value);
            let length = booking.planned.length();
            count += 1.0;
            whole += length;
            left += length.min(booking.until - now);
        }
        let fill = left.secs() / usable_s;
        // Those behind wait for whichever queue is long, so they count with the square of its length.
        let backlog = fill * behind * count / (LONG_QUEUE * LONG_QUEUE).max(count * count);
        let least_value = Some(least_value).filter(|it| it.is_finite());
        Self { steps_per_s: count / whole.secs().max(1e-9), fill, backlog, least_value }
    }
}

/// How many tasks of one's `own` value a task of the `other` value is worth.
pub(super) fn value_ratio(other: f64, own: f64) -> f64 {
    if other == own { 1.0 } else { (other / own).min(MOST_VALUE_RATIO) }
}

/// The price of a unit of a stock. It goes by the share that the unit takes of what is left, so the last
/// units are dear. A stock that is nearly full is nearly free.
fn stock_price(Stock { used, capacity }: Stock) -> f64 {
    let used = used.clamp(0.0, MOST_USED);
    LATER_TASKS * used * used / ((1.0 - used) * capacity)
}
