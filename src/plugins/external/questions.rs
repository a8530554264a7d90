//! What a policy in another process may ask of the view while it decides.

use iapetus_core::{
    Contact, Cursor, Hop, Interval, NodeId, Plan, Resource, Router, Span, SwarmId, Task, Time, View,
};
use iapetus_policies::QualityModel;
use serde::Deserialize;
use serde_json::{Value, json};

use super::wire::{self, WireCursor, WirePlan};
use crate::Error;

#[derive(Deserialize)]
#[serde(tag = "question", rename_all = "snake_case")]
pub(super) enum Question {
    Price {
        plan: WirePlan,
        swarm: Option<SwarmId>,
        start: Option<WireCursor>,
    },
    Routes {
        to: Option<NodeId>,
        count: usize,
        start: Option<WireCursor>,
    },
    Nearest {
        count: usize,
        hops: Option<u32>,
        ground: bool,
        seconds_per_joule: f64,
        start: Option<WireCursor>,
    },
    Downlink {
        node: NodeId,
        bytes: u64,
        ready_s: f64,
    },
    Contacts {
        node: NodeId,
        until_s: f64,
    },
    Sunlight {
        node: NodeId,
    },
    Node {
        node: NodeId,
    },
    Pressure {
        swarm: SwarmId,
    },
    Quality {
        tokens: Vec<u16>,
    },
}

/// The call during which a question is asked.
pub(super) struct Context<'a> {
    pub(super) task: &'a Task,
    pub(super) from: Cursor,
    pub(super) view: &'a View,
}

impl Context<'_> {
    /// `quality` may be missing without harm, until it is asked for.
    pub(super) fn answer(
        &self,
        question: Question,
        quality: &Result<QualityModel, Error>,
    ) -> Result<Value, String> {
        let Self { task, view, .. } = *self;
        let (world, topology) = (view.world(), view.topology());
        let start = |start: Option<WireCursor>| {
            start.map_or(Ok(self.from), |cursor| cursor.over(self.from, view))
        };
        Ok(match question {
            Question::Price { plan, swarm, start: from } => {
                let swarm = self.swarm(swarm.unwrap_or(topology.swarm_of(task.source)))?;
                let plan = Plan::from(plan);
                match view.price(task, start(from)?, &plan) {
                    Ok(priced) => json!({
                        "quote": wire::quote(&view.quote(task, swarm, &priced, plan.expected_loss)),
                        "steps": wire::trajectory(&priced),
                    }),
                    Err(refusal) => {
                        json!({ "code": refusal.code(), "detail": refusal.to_string() })
                    }
                }
            }
            Question::Routes { to, count, start: from } => {
                let routes = match to {
                    Some(to) => {
                        view.routes(start(from)?, self.satellite(to)?, task.deadline, count)
                    }
                    None => view.ground_exits(start(from)?, task.deadline, count),
                };
                routes.iter().map(wire::route).collect()
            }
            Question::Nearest { count, hops, ground, seconds_per_joule, start: from } => {
                let router = Router::new(view, start(from)?, task.deadline)
                    .weighing_battery(seconds_per_joule)
                    .within_hops(hops.unwrap_or(u32::MAX));
                let router = if ground { router.with_ground() } else { router };
                router.routes(count, |_| true).iter().map(wire::route).collect()
            }
            Question::Downlink { node, bytes, ready_s } => {
                let within = Interval::new(Time::from_secs(ready_s), task.deadline);
                let route = |Hop { to, arrival, battery_j, .. }| json!({ "hops": [to], "arrival_s": arrival.secs(), "battery_j": battery_j });
                view.downlink(self.node(node)?, bytes, within).map_or(Value::Null, route)
            }
            Question::Contacts { node, until_s } => {
                let during = Interval::new(view.now(), Time::from_secs(until_s));
                let links = world.links(self.node(node)?).iter().flat_map(|link| &link.contacts);
                let open = links.filter(|contact| contact.interval.overlap(during).is_some());
                let shown = |&Contact { a, b, interval, rate_bps, delay, .. }| {
                    json!({
                        "to": b, "start_s": interval.start.secs(), "end_s": interval.end.secs(),
                        "rate_bps": rate_bps, "delay_s": delay.secs(), "is_cut": view.is_cut(a, b),
                    })
                };
                open.chain(world.passes(node, during)).map(shown).collect()
            }
            Question::Sunlight { node } => {
                let lit = world.sunlight(self.satellite(node)?).intervals().iter();
                lit.map(|lit| json!([lit.start.secs(), lit.end.secs()])).collect()
            }
            Question::Node { node } => self.state(self.node(node)?),
            Question::Pressure { swarm } => json!(view.pressure(self.swarm(swarm)?)),
            Question::Quality { tokens } => {
                let shape = view.costs().shape;
                let held: Vec<_> = std::iter::once(shape.tokens).chain(tokens).collect();
                if held.len() > usize::from(shape.layers) + 1
                    || held.windows(2).any(|pair| !(1..=pair[0]).contains(&pair[1]))
                {
                    return Err("token counts must not rise, nor outnumber the layers".into());
                }
                let quality = quality.as_ref().map_err(Error::to_string)?;
                let it = quality.estimate(&task.descriptor, &held[1..]);
                json!({ "quality": it.quality, "conservative": it.conservative, "loss": it.loss })
            }
        })
    }

    fn state(&self, node: NodeId) -> Value {
        let (view, ledger) = (self.view, self.view.node(node));
        let links = view
            .world()
            .links(node)
            .iter()
            .map(|link| ("link", Some(link.to), Resource::Link(link.to)));
        let own =
            [("processor", None, Resource::Processor), ("downlink", None, Resource::Downlink)];
        let bookings = own.into_iter().chain(links).flat_map(|(name, to, resource)| {
            ledger.calendar(resource).after(view.now()).iter().map(move |booking| {
                json!({
                    "resource": name, "to": to, "task": booking.claim.task,
                    "start_s": booking.planned.start.secs(), "end_s": booking.until.secs(),
                })
            })
        });
        let idle = view.run(node, view.now(), |_| Span::ZERO).interval.start;
        json!({
            "mode": view.world().mode(node, view.now()).0,
            "battery_j": (!view.topology().is_station(node)).then(|| view.battery_j(node)),
            "is_down": view.is_down(node),
            "idle_s": idle.secs(),
            "last_sensed_s": ledger.last_sensed().map(Time::secs),
            "bookings": bookings.collect::<Vec<_>>(),
        })
    }

    fn node(&self, node: NodeId) -> Result<NodeId, String> {
        below(node.index(), self.view.topology().node_count(), "node").map(|()| node)
    }

    fn satellite(&self, node: NodeId) -> Result<NodeId, String> {
        below(node.index(), self.view.topology().satellites().len(), "satellite").map(|()| node)
    }

    fn swarm(&self, swarm: SwarmId) -> Result<SwarmId, String> {
        below(swarm.index(), self.view.topology().swarms().len(), "swarm").map(|()| swarm)
    }
}

fn below(index: usize, count: usize, kind: &str) -> Result<(), String> {
    match index < count {
        true => Ok(()),
        false => Err(format!("there is no {kind} {index}; they are numbered below {count}")),
    }
}
