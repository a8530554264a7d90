//! The `task` question, for `Tasks-v0`.

use iapetus_core::Plan;

use super::encoding::observation;
use crate::plugins::external::context::Context;
use crate::plugins::external::convert::cost_rates;
use crate::plugins::external::options::prices;
use crate::plugins::external::protocol::{self as wire, OptionsQuestion, Reply, TaskQuestion};

const PER_WAY: usize = 4;

pub(in crate::plugins::external) fn task(
    context: &Context<'_>,
    TaskQuestion { schedules, order, count, among }: TaskQuestion,
) -> Result<Reply, String> {
    let Context { task, view, from, .. } = *context;
    let estimates = schedules.iter().map(|tokens| context.quality(tokens));
    let estimates = estimates.collect::<Result<Vec<_>, _>>()?;
    let room = |removal: usize| estimates[removal].conservative - task.quality_target;
    // Nothing does better than removing no token, so that is always allowed.
    let dense = view.costs().shape.dense();
    let is_safe = |&it: &usize| it < schedules.len() && (room(it) >= 0.0 || schedules[it] == dense);
    let safe: Vec<_> = order.into_iter().filter(is_safe).collect();

    let rates = cost_rates(task, &view.model().objective);
    let allowed_s = task.deadline.secs() - task.release.secs();
    let mut costs = vec![None; 2 * count * schedules.len()];
    let (mut hops, mut ways) = (vec![None; 2 * count], vec![[0.0; PER_WAY]; 2 * count]);
    let mut asked = OptionsQuestion { count, among, ground: true, ..Default::default() };
    asked.schedules = safe.iter().map(|&removal| schedules[removal].clone()).collect();
    for cut in 0..dense.len().clamp(1, 2) {
        asked.cut = cut;
        let found = match prices(context, from, &Plan::new(), &asked)? {
            Ok(found) => found,
            Err(refusal) => return Ok(refusal.into()),
        };
        for (place, route) in found.routes.iter().enumerate() {
            let way = cut * count + place;
            let costs = &mut costs[way * schedules.len()..][..schedules.len()];
            for (&removal, price) in safe.iter().zip(&found.prices[place * safe.len()..]) {
                costs[removal] = price.map(|(latency_s, battery_j)| {
                    rates.per_second * latency_s
                        + rates.per_joule * battery_j
                        + rates.per_loss * estimates[removal].loss
                });
            }
            ways[way] = [
                costs.iter().any(Option::is_some).into(),
                route.hops.last().is_some_and(|&node| view.topology().is_station(node)).into(),
                route.hops.len() as f64 / 4.0,
                (route.arrival.secs() - task.release.secs()) / allowed_s,
            ];
            hops[way] = Some(route.hops.iter().map(|node| node.0).collect());
        }
    }

    let least = costs.iter().flatten().copied().reduce(f64::min).unwrap_or(1.0);
    let losses: Vec<_> = estimates.iter().map(|estimate| estimate.loss).collect();
    let extra = costs.iter().map(|cost| cost.map_or(1.0, |cost| 5.0 * (cost - least)));
    let quality = losses.iter().copied().chain((0..schedules.len()).map(room)).map(|it| 10.0 * it);
    let features = extra.chain(ways.into_iter().flatten()).chain(quality).chain([least]);
    let mask = costs.iter().map(|cost| u8::from(cost.is_some())).chain([1]);
    Ok(Reply::Task(wire::Ways {
        observation: observation(features),
        mask: mask.collect::<Vec<_>>().into(),
        hops,
        losses,
    }))
}
