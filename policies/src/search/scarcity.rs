//! What a task takes from later ones when it uses something scarce, in units of the cost Φ.
//!
//! Every price is worked out from the view alone, and is nothing where the resource is idle.

use std::cell::RefCell;

use iapetus_core::{Booking, Interval, NodeId, PowerMode, Resource, Span, Time, View};
use rustc_hash::FxHashMap;

use crate::hardware::Hardware;

// These were chosen on validation seeds, under several kinds of overload.
/// What a second of delay costs a later task, as a share of its deadline: the usual weight of latency.
const DELAY: f64 = 0.3;
/// The firm price of a step of the usual length grows with the cube of its queue, to this at the deadline.
const CROWDING: f64 = 2.0;
/// The steering price of such a step grows in proportion to its queue, to this.
const STEERING: f64 = 2.0;
/// Where the source must resize every task, the time of one resize steers by at least this,
const RESIZER_IDLE: f64 = 0.02;
/// and by this more in proportion to its queue.
const RESIZER_STEERING: f64 = 8.0;
/// The share of a resize's firm price that stays firm. No plan can avoid the resize, so the whole price
/// would turn away tasks of a burst that the source has time for.
pub(super) const FIRM_SHARE_OF_RESIZE: f64 = 0.4;
/// The number of later tasks that are taken to want what is left of a stock.
const LATER_TASKS: f64 = 30.0;
/// No more than this share of a stock counts as used, so that its price stays finite.
const MOST_USED: f64 = 0.99;

/// The firm price of a step of the usual length, in a queue that is the share `fill` of the deadline.
pub(super) fn usual_price(fill: f64) -> f64 {
    DELAY * fill + CROWDING * fill.powi(3)
}

/// The prices that one task meets. Each is worked out when it is first needed.
pub(super) struct Scarcity<'a> {
    hardware: Hardware<'a>,
    /// A queue of this length leaves the task no time.
    window_s: f64,
    /// The source, if it must resize every task, and the seconds that each takes it.
    resizer: Option<(NodeId, f64)>,
    queues: RefCell<FxHashMap<(NodeId, Option<Resource>), Queue>>,
    stocks: RefCell<FxHashMap<NodeId, Stocks>>,
    contact_shares: RefCell<FxHashMap<NodeId, f64>>,
}

/// The steps that are booked on a resource, and have yet to end.
#[derive(Clone, Copy, Default)]
struct Queue {
    /// One over their mean length.
    steps_per_s: f64,
    /// How long the resource needs for what is left of them.
    booked_s: f64,
}

/// A price in two parts.
#[derive(Clone, Copy, Default)]
pub(super) struct Price {
    /// This part counts when a task is admitted or turned away.
    pub(super) firm: f64,
    /// This one only steers it among its plans, since what it would save may well be left over.
    pub(super) steering: f64,
}

/// The prices of what a satellite can store up and run out of. Both only steer.
#[derive(Clone, Copy)]
pub(super) struct Stocks {
    /// A joule from its battery.
    pub(super) drawn_joule: f64,
    /// A joule of computing, which uses up thermal headroom.
    pub(super) heating_joule: f64,
}

impl<'a> Scarcity<'a> {
    pub(super) fn new(
        hardware: Hardware<'a>,
        resizer: Option<(NodeId, f64)>,
        window: Span,
    ) -> Self {
        Self {
            hardware,
            resizer: resizer.filter(|&(_, length_s)| length_s > 0.0),
            window_s: window.secs(),
            queues: RefCell::default(),
            stocks: RefCell::default(),
            contact_shares: RefCell::default(),
        }
    }

    /// The price of a second on the processor of `node`, for a step that is `ready` and can `start` then.
    pub(super) fn processor_second(&self, node: NodeId, ready: Time, start: Time) -> Price {
        // A hot processor has gaps between its steps, which its bookings do not show.
        let is_held_up = start > ready && self.hardware.differs;
        let waited_s = if is_held_up { (start - self.hardware.view.now()).secs() } else { 0.0 };
        let queue = self.queue(node, Some(Resource::Processor));
        let price = self.price(Queue { booked_s: queue.booked_s.max(waited_s), ..queue });
        let Some((_, resize_s)) = self.resizer.filter(|&(source, _)| source == node) else {
            return price;
        };
        // No later task can avoid this processor, so it is not free even while it is idle.
        let least = (RESIZER_IDLE + RESIZER_STEERING * queue.booked_s / self.window_s) / resize_s;
        Price { steering: price.steering.max(least), ..price }
    }

    /// The price of a second of sending from `from` to `to`: that of the scarcest thing that it needs.
    pub(super) fn radio_second(&self, from: NodeId, to: NodeId) -> Price {
        let view = self.hardware.view;
        let is_downlink = view.topology().is_station(to);
        let link = if is_downlink { Resource::Downlink } else { Resource::Link(to) };
        let shared = |node, radios: Option<u32>| {
            radios.map_or(Price::default(), |radios| {
                let queue = self.queue(node, None);
                self.price(Queue { booked_s: queue.booked_s / f64::from(radios), ..queue })
            })
        };
        let mut own = self.queue(from, Some(link));
        if is_downlink && own.booked_s > 0.0 {
            own.booked_s /= self.share_in_contact(from);
        }
        let own = self.price(own);
        let others = [shared(from, view.terminals()), shared(to, view.antennas(to))];
        others.into_iter().fold(own, |a, b| if b.firm > a.firm { b } else { a })
    }

    /// The share of the task's time in which `satellite` sees a station. Its downlink works off a queue
    /// only then: an hour's deadline may hold just five minutes of passes.
    fn share_in_contact(&self, satellite: NodeId) -> f64 {
        let view = self.hardware.view;
        *self.contact_shares.borrow_mut().entry(satellite).or_insert_with(|| {
            let window = Interval::lasting(view.now(), Span::from_secs(self.window_s));
            let (mut in_contact, mut counted_until) = (Span::ZERO, window.start);
            for pass in view.world().passes(satellite, window) {
                let end = pass.interval.end.min(window.end).max(counted_until);
                in_contact += end - pass.interval.start.max(counted_until).min(end);
                counted_until = end;
            }
            (in_contact.secs() / self.window_s).max(1e-9)
        })
    }

    /// A step of the usual length delays as many tasks as are queued now, if those to come are like those
    /// before. As the queue nears the deadline, it pushes one of them out altogether.
    fn price(&self, Queue { steps_per_s, booked_s }: Queue) -> Price {
        let fill = booked_s / self.window_s;
        Price { firm: steps_per_s * usual_price(fill), steering: steps_per_s * STEERING * fill }
    }

    /// The queue of one `resource` of `node`, or without one of all its radios together.
    fn queue(&self, node: NodeId, resource: Option<Resource>) -> Queue {
        let view = self.hardware.view;
        let (ledger, now) = (view.node(node), view.now());
        let own = resource.map(|resource| ledger.calendar(resource).after(now));
        if own.is_some_and(<[Booking]>::is_empty) {
            return Queue::default();
        }
        *self.queues.borrow_mut().entry((node, resource)).or_insert_with(|| match own {
            Some(bookings) => Queue::of(bookings.iter(), now),
            None => Queue::of(ledger.radios().flat_map(|calendar| calendar.after(now)), now),
        })
    }

    pub(super) fn stocks(&self, node: NodeId) -> Stocks {
        *self.stocks.borrow_mut().entry(node).or_insert_with(|| Stocks {
            drawn_joule: drawn_joule(node, self.hardware.view),
            heating_joule: if self.hardware.differs { self.heating_joule(node) } else { 0.0 },
        })
    }

    fn heating_joule(&self, node: NodeId) -> f64 {
        let view = self.hardware.view;
        let Some(thermal) = view.thermal_of(node) else { return 0.0 };
        let headroom_k = thermal.limit_c - thermal.idle_c();
        let power_w = view.power_of(node).compute_w(view.world().mode(node, view.now()).0);
        // A chip that can work without a pause never runs out.
        if thermal.resistance_k_per_w * power_w <= headroom_k {
            return 0.0;
        }
        let last = view.node(node).calendar(Resource::Processor).after(view.now()).last();
        let warmest_c = view.temperature_at(node, last.map_or(view.now(), |booking| booking.until));
        let rise_k = warmest_c.map_or(0.0, |celsius| celsius - thermal.idle_c());
        let capacity_j = headroom_k * thermal.time_constant_s / thermal.resistance_k_per_w;
        stock_price(rise_k / headroom_k, capacity_j)
    }
}

impl Queue {
    fn of<'a>(bookings: impl Iterator<Item = &'a Booking>, now: Time) -> Self {
        let (mut count, mut whole, mut left) = (0.0, Span::ZERO, Span::ZERO);
        for booking in bookings {
            let length = booking.planned.length();
            count += 1.0;
            whole += length;
            left += length.min(booking.until - now);
        }
        Self { steps_per_s: count / whole.secs().max(1e-9), booked_s: left.secs() }
    }
}

/// The battery has to last until sunrise, so what the platform needs until then counts as used.
fn drawn_joule(node: NodeId, view: &View) -> f64 {
    let (power, now) = (view.power_of(node), view.now());
    let (mode, changes) = view.world().mode(node, now);
    let dark_s = if mode == PowerMode::Eclipse {
        (changes - now).min(view.look_ahead()).secs()
    } else {
        0.0
    };
    let booked = view.node(node).bookings().filter(|booking| booking.until > now);
    let booked_j: f64 =
        booked.map(|it| power.draw_w(mode, it.power_w) * it.planned.length().secs()).sum();
    let spare_j = view.battery_j(node) - power.reserve_j() - power.base_w * dark_s - booked_j;
    let usable_j = (power.capacity_j() - power.reserve_j()).max(1e-9);
    stock_price(1.0 - spare_j / usable_j, usable_j)
}

/// The price of a joule, by the share that it takes of what is left, if the share `used` of a stock of `capacity_j` is
/// gone. A stock that is nearly full is nearly free.
fn stock_price(used: f64, capacity_j: f64) -> f64 {
    let used = used.clamp(0.0, MOST_USED);
    LATER_TASKS * used * used / ((1.0 - used) * capacity_j)
}
