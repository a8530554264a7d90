//! The `layer` question, for `Layers-v0`.

use iapetus_core::{Compression, CostModel, NodeId, Plan};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::encoding::observation;
use crate::plugins::external::context::Context;
use crate::plugins::external::convert::cost_rates;
use crate::plugins::external::options::{Prices, prices};
use crate::plugins::external::protocol::{
    self as wire, CostRates, LayerQuestion, OptionsQuestion, Reply,
};

const PER_NODE: usize = 7;

/// A plan so far. The agent keeps it between questions, unread.
#[derive(Default, Serialize, Deserialize)]
struct State {
    cursor: Option<wire::Cursor>,
    tokens: Vec<u16>,
    battery_j: f64,
}

pub(in crate::plugins::external) fn layer(
    context: &Context<'_>,
    asked: LayerQuestion,
) -> Result<Reply, String> {
    let Context { task, view, .. } = *context;
    let LayerQuestion { state, hops, taken, removed, hardest, count, among } = asked;
    let read = |state: ByteBuf| rmp_serde::from_slice(&state).map_err(|it| it.to_string());
    let State { cursor, mut tokens, battery_j } = state.map_or(Ok(State::default()), read)?;
    let before = context.cursor(cursor)?;
    let mut head = hops.iter().fold(Plan::new(), |plan, &to| plan.send(NodeId(to)));
    if !taken.is_empty() {
        tokens.extend(&taken);
        head = head.compute(hops.last().map_or(before.holder, |&node| NodeId(node)), taken);
    }

    let costs = view.costs();
    let (layers, dense, done) = (costs.stages().len(), costs.shape.tokens, tokens.len());
    let held = tokens.last().copied().filter(|_| costs.is_vit()).unwrap_or(dense);
    let rest = vec![held; layers.saturating_sub(done)];
    let schedules = vec![rest[..rest.len().min(1)].to_vec(), rest];
    let options = OptionsQuestion { schedules, count, among, ground: true, ..Default::default() };
    let found = match prices(context, before, &head, &options)? {
        Ok(found) => found,
        Err(refusal) => return Ok(refusal.into()),
    };

    let (choices, is_last) = choices(costs, done, held, &removed);
    let hardest = choices.get(hardest).ok_or("`hardest` is not one of the removals")?;
    let room = |taken: &[u16]| {
        let estimate = context.quality(&[&tokens, taken].concat())?;
        Ok::<_, String>(estimate.conservative - task.quality_target)
    };
    let (now, least_room) = (context.quality(&tokens)?, room(hardest)?);
    let mut mask = Vec::with_capacity(choices.len() + count);
    for (taken, &count) in choices.iter().zip(&removed) {
        // A table's variants may come in any order of quality.
        let is_sure = match costs.is_vit() {
            true => count == 0 || least_room >= 0.0,
            false => *taken == choices[0],
        };
        mask.push(u8::from(is_sure || room(taken)? >= 0.0));
    }

    let rates = cost_rates(task, &view.model().objective);
    let spent_s = found.start.ready.secs() - task.release.secs();
    let allowed_s = task.deadline.secs() - task.release.secs();
    let mut features = vec![
        done as f64 / layers.max(1) as f64,
        f64::from(held) / f64::from(dense),
        spent_s / allowed_s,
        10.0 * now.loss,
        10.0 * (now.conservative - task.quality_target),
        10.0 * least_room,
    ];
    for slot in 0..count {
        let node = describe_node(context, &found, slot, &rates, [spent_s, allowed_s]);
        mask.push(u8::from(node.is_some()));
        features.extend(node.unwrap_or_default());
    }
    let nodes = &mut mask[choices.len()..];
    if !nodes.contains(&1) {
        nodes.iter_mut().take(1).for_each(|first| *first = 1);
    }

    let battery_j = battery_j + found.head_j;
    let cost = rates.per_second * spent_s + rates.per_joule * battery_j + rates.per_loss * now.loss;
    let state = State { cursor: Some(found.start.into()), tokens, battery_j };
    let hops = found.routes.iter().map(|route| route.hops.iter().map(|node| node.0).collect());
    Ok(Reply::Layer(wire::Layer {
        state: rmp_serde::to_vec(&state).expect("plain data always encodes").into(),
        hops: hops.collect(),
        choices,
        is_last,
        loss: now.loss,
        cost: if head.steps.is_empty() { 0.0 } else { cost },
        observation: observation(features),
        mask: mask.into(),
    }))
}

/// For each count of tokens that may be `removed`, what the layer after `done` adds to a plan's tokens. Also whether the
/// plan ends there.
fn choices(costs: &CostModel, done: usize, held: u16, removed: &[u16]) -> (Vec<Vec<u16>>, bool) {
    let layers = costs.stages().len();
    if costs.is_vit() {
        let left = |&count: &u16| vec![held - count.min(Compression::max_removal(held))];
        return (removed.iter().map(left).collect(), done + 1 == layers);
    }
    let Some(stage) = costs.listed_stage(done) else {
        return (vec![Vec::new(); removed.len()], true);
    };
    // Nothing past a router can be planned yet. The runtime puts the rest on a node nearby.
    let mut successors = stage.successors(done).map(|(next, _)| next);
    let next = successors.next().filter(|_| successors.next().is_none());
    let taken = |number: usize| {
        let mut taken = vec![0; next.map_or(1, |next| next - done)];
        taken[0] = number.min(stage.variants.len()) as u16;
        taken
    };
    ((1..=removed.len()).map(taken).collect(), next.is_none_or(|next| next == layers))
}

/// The features of the node in a `slot`, if there is one and it can run the next layer.
fn describe_node(
    context: &Context<'_>,
    found: &Prices,
    slot: usize,
    rates: &CostRates,
    [spent_s, allowed_s]: [f64; 2],
) -> Option<[f64; PER_NODE]> {
    let hops = &found.routes.get(slot)?.hops;
    let (next, end) = (found.prices[2 * slot]?, found.prices[2 * slot + 1]);
    let cost = |(latency_s, battery_j): (f64, f64)| {
        rates.per_second * (latency_s - spent_s) + rates.per_joule * (battery_j - found.head_j)
    };
    let node = hops.last().copied().unwrap_or(found.start.holder);
    Some([
        1.0,
        hops.is_empty().into(),
        context.view.topology().is_station(node).into(),
        5.0 * cost(next),
        (next.0 - spent_s) / allowed_s,
        end.is_some().into(),
        end.map_or(1.0, cost),
    ])
}
