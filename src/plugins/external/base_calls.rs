//! The calls that a policy makes to the built-in policies that it derives from.

use iapetus_core::{Candidate, Ending, Offer, Plan, Span, Task, Time};

use super::bases::Bases;
use super::context::Context;
use super::protocol::{self as wire, BaseCall, BaseEnding, BaseQuestion, Reply, Stage};

/// Has a base run one of its stages on the view of the call that is under way.
pub(super) fn ask_base(context: &Context<'_>, asked: BaseQuestion) -> Result<Reply, String> {
    let BaseQuestion { base, stage, candidate, offers, tokens, wake } = asked;
    let Context { from, view, .. } = *context;
    let bases = context
        .bases
        .ok_or("a built-in policy answers only on the thread of the call, and for its model")?;
    let mut policy = bases.named(&base.name)?.borrow_mut();
    let task = &as_presented(context.task, &base)?;
    let planned = |plan: Plan| Reply::Plan((&plan).into());
    let answer = match stage {
        Stage::Screen => {
            let found = policy.screen(task, view);
            found.map(|found| Reply::Candidates(found.iter().map(Into::into).collect()))
        }
        Stage::Plan => {
            let candidate = checked(context, candidate.ok_or("`plan` needs a candidate")?)?;
            policy.plan(task, &candidate, view).map(planned)
        }
        Stage::Select => {
            let offers = offers.into_iter().map(|sent| offer(context, sent));
            let offers = offers.collect::<Result<Vec<_>, _>>()?;
            if offers.is_empty() {
                return Err("`select` needs an offer".into());
            }
            policy.select(task, &offers, view).map(Reply::Choice)
        }
        Stage::Resume => {
            context.check_schedule(from.layers_done, from.tokens, &tokens)?;
            policy.resume(task, from, &tokens, view).map(planned)
        }
        Stage::Rank => Ok(Reply::Rank(policy.rank(task, view))),
        Stage::Review => {
            let queue =
                context.queue.ok_or("a built-in policy can review a queue only during `review`")?;
            let mut queue = queue.clone();
            policy.review(wake.ok_or("`review` needs a wake")?, &mut queue, view);
            Ok(Reply::Requests(queue.into_requests().into()))
        }
    };
    Ok(answer.unwrap_or_else(Into::into))
}

/// Tells one of `bases` how `task` has ended, as the policy has put it.
pub(super) fn tell_base(bases: &Bases, task: &Task, told: BaseEnding) -> Result<(), String> {
    let BaseEnding { base, promised_s, latency_s, outcome, battery_j } = told;
    let mut ending = Ending::new(Span::from_secs(promised_s), latency_s.map(Span::from_secs));
    (ending.outcome, ending.battery_j) = (outcome, battery_j);
    bases.named(&base.name)?.borrow_mut().ended(&as_presented(task, &base)?, ending);
    Ok(())
}

/// `task`, with the changes that the policy has made to it for this call.
fn as_presented(task: &Task, call: &BaseCall) -> Result<Task, String> {
    let mut task = task.clone();
    if let Some(deadline) = call.deadline_s.map(Time::from_secs) {
        // The world is only known for a while past the real deadline.
        if deadline <= task.release || deadline > task.deadline {
            return Err("`deadline_s` must lie between the task's release and its own".into());
        }
        task.deadline = deadline;
    }
    if let Some(target) = call.quality_target {
        if !(0.0..=1.0).contains(&target) {
            return Err("`quality_target` must be from 0 to 1".into());
        }
        task.quality_target = target;
    }
    Ok(task)
}

fn checked(context: &Context<'_>, sent: wire::Candidate) -> Result<Candidate, String> {
    context.swarm(sent.swarm)?;
    if !(0.0..=1e9).contains(&sent.margin_s) {
        return Err("a candidate's `margin_s` must be from 0 to 1e9".into());
    }
    Ok(sent.into())
}

/// Pricing checks the plan. The quote is then the policy's, which may have changed it on purpose.
fn offer(context: &Context<'_>, sent: wire::Offer) -> Result<Offer, String> {
    let wire::Offer { candidate, plan, quote } = sent;
    let priced =
        Offer::price(context.task, checked(context, candidate)?, plan.try_into()?, context.view);
    let mut offer = priced.map_err(|refusal| format!("an offer's plan is refused: {refusal}"))?;
    offer.quote.latency = Span::from_secs(quote.latency_s);
    (offer.quote.battery_j, offer.quote.cost) = (quote.battery_j, quote.cost);
    let score = &mut offer.quote.score;
    (score.workload, score.battery, score.cost) =
        (quote.psi_workload, quote.psi_battery, quote.psi_cost);
    Ok(offer)
}
