//! Answers what a policy in another language asks of the view while it decides.

use iapetus_core::{
    Contact, Cursor, Hop, Interval, NodeId, Plan, Resource, Router, Run, Span, SwarmId, Time,
};
use iapetus_policies::Estimate;

use super::base_calls::ask_base;
use super::context::Context;
use super::options::options;
use super::protocol::{self as wire, Question, Reply, ToPolicy};
use super::{convert, observations, world};

/// The encoded reply to an encoded `question`.
pub(super) fn reply(context: Option<Context<'_>>, question: &[u8]) -> Vec<u8> {
    let answer = match (context, rmp_serde::from_slice(question)) {
        (None, _) => Err("this call has no view".to_owned()),
        (Some(_), Err(error)) => Err(format!("the question is unusable: {error}")),
        (Some(context), Ok(question)) => context.answer(question),
    };
    let message = match answer {
        Ok(value) => ToPolicy::Reply { value },
        Err(error) => ToPolicy::BadQuestion { error },
    };
    message.encode()
}

impl Context<'_> {
    fn answer(&self, question: Question) -> Result<Reply, String> {
        let Self { task, view, .. } = *self;
        Ok(match question {
            Question::Price { plan, swarm, start, brief } => {
                let swarm = self.swarm(swarm.unwrap_or(view.topology().swarm_of(task.source).0))?;
                self.price(&plan.try_into()?, swarm, self.cursor(start)?, brief)
            }
            Question::After { plan, start } => {
                match view.after(task, self.cursor(start)?, &plan.try_into()?) {
                    Ok((cursor, _)) => Reply::After(cursor.into()),
                    Err(refusal) => refusal.into(),
                }
            }
            Question::Options(asked) => options(self, asked)?,
            Question::Task(asked) => observations::task(self, asked)?,
            Question::Layer(asked) => observations::layer(self, asked)?,
            Question::OnView { task, overtakes, asked } => self.on_view(task, overtakes, *asked)?,
            Question::Terms {} => Reply::Terms(convert::terms(task, self.from, view)),
            Question::World {} => Reply::World(world::describe(task, view).into()),
            Question::BuiltIn(asked) => ask_base(self, asked)?,
            Question::Positions { nodes, time_s } => {
                let (positions, time) = (self.knowledge.positions()?, Time::from_secs(time_s));
                let place = |node| Ok(positions.lat_lon_deg(self.node(node)?, time));
                Reply::Positions(nodes.into_iter().map(place).collect::<Result<_, String>>()?)
            }
            Question::Batch { questions } => {
                let replies = questions.into_iter().map(|question| self.answer(question));
                Reply::Batch(replies.collect::<Result<_, _>>()?)
            }
            Question::Routes { to, count, start } => {
                let from = self.cursor(start)?;
                let routes = match to {
                    Some(to) => view.routes(from, self.satellite(to)?, task.deadline, count),
                    None => view.ground_exits(from, task.deadline, count),
                };
                Reply::Routes(routes.iter().map(Into::into).collect())
            }
            Question::Nearest { count, hops, ground, seconds_per_joule, start } => {
                let router = Router::new(view, self.cursor(start)?, task.deadline)
                    .weighing_battery(seconds_per_joule)
                    .within_hops(hops.unwrap_or(u32::MAX));
                let router = if ground { router.with_ground() } else { router };
                Reply::Routes(router.routes(count, |_| true).iter().map(Into::into).collect())
            }
            Question::Downlink { node, bytes, ready_s } => {
                let within = Interval::new(Time::from_secs(ready_s), task.deadline);
                let hop = view.downlink(self.node(node)?, bytes, within);
                Reply::Route(hop.map(|Hop { to, arrival, battery_j, .. }| wire::Route {
                    hops: vec![to.0],
                    arrival_s: arrival.secs(),
                    battery_j,
                }))
            }
            Question::Delivery { node, ready_s } => {
                let route =
                    view.delivery(self.node(node)?, Time::from_secs(ready_s), task.deadline);
                Reply::Route(route.as_ref().map(Into::into))
            }
            Question::Contacts { node, until_s } => {
                Reply::Contacts(self.contacts(self.node(node)?, Time::from_secs(until_s)))
            }
            Question::Sunlight { node } => {
                let lit = view.world().sunlight(self.node(node)?).intervals().iter();
                Reply::Sunlight(lit.map(|lit| [lit.start.secs(), lit.end.secs()]).collect())
            }
            Question::Node { node } => Reply::Node(self.state(self.node(node)?)),
            Question::Pressure { swarm } => {
                let pressure = view.pressure(self.swarm(swarm)?);
                Reply::Pressure { queue: pressure.queue, depletion: pressure.depletion }
            }
            Question::EarliestRun { node, ready_s, tokens, start } => {
                let (node, from) = (self.node(node)?, self.cursor(start)?);
                self.check_schedule(from.layers_done, from.tokens, &tokens)?;
                let run = view.costs_on(node).and_then(|costs| {
                    let length = |mode| costs.time(mode, from.layers_done, from.tokens, &tokens);
                    view.earliest_run(node, Time::from_secs(ready_s).max(view.now()), length)
                });
                Reply::EarliestRun(run.map(|Run { interval, battery_j, .. }| wire::TimedStep {
                    node: node.0,
                    to: None,
                    start_s: interval.start.secs(),
                    end_s: interval.end.secs(),
                    battery_j,
                    is_backhaul: false,
                }))
            }
            Question::Quality { tokens } => {
                let Estimate { quality, conservative, loss, .. } = self.quality(&tokens)?;
                Reply::Quality { quality, conservative, loss }
            }
        })
    }

    /// Answers for a `task` of the queue, whose data counts as just captured, or else for that of the call.
    fn on_view(
        &self,
        task: Option<u64>,
        overtakes: Option<wire::Overtake>,
        asked: Question,
    ) -> Result<Reply, String> {
        let queued = |id| {
            let entries = self.queue.ok_or("only `review` can ask about another task")?.tasks();
            let found = entries.iter().find(|it| it.task.id.0 == id).map(|it| it.task.clone());
            found.ok_or_else(|| format!("task {id} is not in the queue"))
        };
        let other = task.map(queued).transpose()?;
        let task = other.as_deref().unwrap_or(self.task);
        let view = &match overtakes {
            Some(work) => self.view.view_overtaking(task, work.into()),
            None => self.view.view(task),
        };
        let from = if other.is_some() { view.origin(task) } else { self.from };
        // A base is built for one model.
        let bases = self.bases.filter(|_| view.model_number() == self.view.model_number());
        Context { task, from, view, bases, ..*self }.answer(asked)
    }

    fn price(&self, plan: &Plan, swarm: SwarmId, from: Cursor, brief: bool) -> Reply {
        let Self { task, view, .. } = *self;
        match view.price(task, from, plan) {
            Ok(priced) => Reply::Priced {
                quote: (&view.quote(task, swarm, &priced, plan.expected_loss)).into(),
                steps: priced.steps.iter().filter(|_| !brief).map(Into::into).collect(),
            },
            Err(refusal) => refusal.into(),
        }
    }

    fn contacts(&self, node: NodeId, until: Time) -> Vec<wire::Contact> {
        let (world, during) = (self.view.world(), Interval::new(self.view.now(), until));
        let links = world.links(node).iter().flat_map(|link| &link.contacts);
        let links = links.filter(|contact| contact.interval.overlap(during).is_some());
        let convert = |&Contact { a, b, interval, rate_bps, delay, .. }| wire::Contact {
            to: b.0,
            start_s: interval.start.secs(),
            end_s: interval.end.secs(),
            rate_bps,
            delay_s: delay.secs(),
            is_cut: self.view.is_cut(a, b),
        };
        links.chain(world.passes(node, during)).map(convert).collect()
    }

    fn state(&self, node: NodeId) -> wire::NodeState {
        let (view, ledger) = (self.view, self.view.node(node));
        let links = view.world().links(node).iter();
        let links = links.map(|link| ("link", Some(link.to.0), Resource::Link(link.to)));
        let own = [
            ("processor", None, Resource::Processor),
            ("downlink", None, Resource::Downlink),
            ("backhaul", None, Resource::Backhaul),
        ];
        let bookings = own.into_iter().chain(links).flat_map(|(name, to, resource)| {
            ledger.calendar(resource).after(view.now()).iter().map(move |booking| wire::Booking {
                resource: name,
                to,
                task: booking.claim.task.0,
                start_s: booking.planned.start.secs(),
                end_s: booking.until.secs(),
            })
        });
        let (mode, _) = view.world().mode(node, view.now());
        let idle = view.earliest_gap(node, view.now(), |_| Span::ZERO);
        let is_satellite = !view.topology().is_station(node);
        wire::NodeState {
            mode,
            battery_j: is_satellite.then(|| view.battery_j(node)),
            temperature_c: view.temperature_c(node),
            is_down: view.is_down(node),
            idle_s: idle.map_or(Time::MAX, |gap| gap.interval.start).secs(),
            last_sensed_s: ledger.last_sensed().map(Time::secs),
            bookings: bookings.collect(),
            stored_bytes: is_satellite.then(|| view.stored_bytes(node)),
            solar_w: is_satellite.then(|| view.solar_w(node, view.now())),
        }
    }
}
