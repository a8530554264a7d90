//! The prices that decide a plan, in lines for `iapetus explain`.

use iapetus_core::{Action, Coding, Plan, Scheduled, Span, View};

use super::scoring::{Progress, Scorer};

/// What each step of `plan` adds to its score, unless it is refused.
pub(super) fn of_plan(scorer: &Scorer<'_>, plan: &Plan) -> Option<String> {
    let Scorer { task, view, .. } = *scorer;
    let (objective, trajectory) =
        (&view.model().objective, view.price(task, view.origin(task), plan).ok()?);
    let mut lines = vec!["    Φ of draw      price  pushes out  step".to_owned()];
    let (mut before, mut draw_cost) = (scorer.start(), 0.0);
    for step in &trajectory.steps {
        let after = scorer.after_step(before, step);
        let draw = objective.cost(task, Span::ZERO, step.battery_j, 0.0);
        // Rounding may leave a price of nothing just under zero.
        let price = (after.spent - before.spent - draw).max(0.0);
        let displaced = after.displaced - before.displaced;
        lines.push(format!("{draw:13.5} {price:10.5} {displaced:11.4}  {}", words(step, view)));
        (before, draw_cost) = (after, draw_cost + draw);
    }
    let Progress { spent, .. } = before;
    let time = objective.cost(task, trajectory.finish - task.release, 0.0, 0.0);
    let (prices, loss) = ((spent - draw_cost).max(0.0), objective.quality * plan.expected_loss);
    let risk = scorer.risk(trajectory.finish);
    lines.push(format!(
        "Score {:.5}: time {time:.5}, draw {draw_cost:.5}, quality {loss:.5}, prices {prices:.5}, \
         risk of being late {risk:.5}",
        time + draw_cost + loss + prices + risk
    ));
    if trajectory.ends.len() > 1 {
        lines.push("That is for a task that takes every step. The search weighs each by the share that gets so far.".into());
    }
    Some(lines.join("\n") + "\n")
}

fn words(step: &Scheduled, view: &View) -> String {
    let name = |node| view.topology().name(node);
    let what = match &step.action {
        Action::Transfer { to, .. } => format!("sends to {}", name(*to)),
        Action::Compute { first_layer, tokens, .. } => {
            format!("runs layers {} to {}", first_layer + 1, first_layer + tokens.len())
        }
        Action::Code(Coding::Encode(_)) => "encodes".into(),
        Action::Code(Coding::Decode) => "decodes".into(),
        Action::Resize => "resizes".into(),
        Action::Filter => "filters".into(),
        _ => "passes the data on".into(),
    };
    format!("{} {what}", name(step.node))
}
