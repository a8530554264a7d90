//! Which stage follows which: a chain, unless the `next` column has routers or leaves stages out.

use iapetus_core::{Filter, ListedStage, Next};

use super::rows::WholeStage;
use crate::document::{Document, FileError};
use crate::suggestion::suggest;
use crate::wording::quote;

/// The word in `next` for a stage whose output is the result.
const END: &str = "end";
/// How far from 1 the shares of a router may add up to, as thirds that are typed as 0.33 do.
const SHARES_TOLERANCE: f64 = 0.011;

/// A stage before the stages around it are known.
pub(super) struct Draft {
    /// The line of its first row.
    pub(super) line: usize,
    pub(super) stage: ListedStage,
    pub(super) whole: WholeStage,
}

/// Gives each stage its `next` and its filter, and refuses a loop or a gap.
pub(super) fn connect(
    document: &Document,
    drafts: &[Draft],
) -> Result<Vec<ListedStage>, FileError> {
    refuse_missing_numbers(document, drafts)?;
    let named = (0..drafts.len())
        .map(|own| named_successors(drafts, own).map_err(|it| document.at(drafts[own].line, it)));
    let named = named.collect::<Result<Vec<_>, _>>()?;
    let choices_with = |stage| named.iter().find(|next| next.len() > 1 && next.contains(&stage));

    // For each stage that some way leads to, the most cloud that a task can still have there.
    let mut arriving = vec![None; drafts.len() + 1];
    arriving[0] = Some(1.0_f64);
    let mut stages = Vec::new();
    for (own, Draft { line, stage, whole }) in drafts.iter().enumerate() {
        let refuse =
            |problem: &str| document.at(*line, format!("stage {} {problem}", quote(&stage.name)));
        let Some(cloud) = arriving[own] else {
            return Err(refuse(
                "leaves a gap: no earlier stage leads to it; name it in one's `next`",
            ));
        };
        if whole.route_share.is_some() && choices_with(own).is_none() {
            return Err(refuse(
                "has a route_share, but no router names it, as in `next` = `a or b`",
            ));
        }
        let mut stage = stage.clone();
        stage.next = match named[own][..] {
            [] => match (choices_with(own), choices_with(own + 1)) {
                (_, None) => Next::Following,
                // Experts that stand together all lead to the stage after the last of them.
                (Some(choices), Some(_)) if choices.contains(&(own + 1)) => {
                    let after = (own + 1..).find(|stage| !choices.contains(stage));
                    Next::Stage(after.unwrap_or(drafts.len()))
                }
                _ => {
                    return Err(refuse(&format!(
                        "needs a `next`, since the row below is for a router to pick; name a later stage, or `{END}`"
                    )));
                }
            },
            [next] => Next::Stage(next),
            ref choices => Next::OneOf(with_shares(drafts, choices).map_err(|it| refuse(&it))?),
        };
        stage.filter = match (whole.pass_share, whole.max_cloud) {
            (Some(_), Some(_)) => {
                return Err(refuse(
                    "has both pass_share and max_cloud; give one, or make two stages",
                ));
            }
            (Some(share), None) => Some(Filter::Share(share)),
            (None, Some(max_cloud)) => Some(Filter::Cloud { max_cloud, arriving: cloud }),
            (None, None) if stage.variants.iter().any(|it| it.miss_rate > 0.0) => {
                return Err(refuse(
                    "has a miss_rate, but is no filter; give it a pass_share or a max_cloud",
                ));
            }
            (None, None) => None,
        };
        let leaving = cloud.min(whole.max_cloud.unwrap_or(1.0));
        for (next, _) in stage.successors(own) {
            arriving[next] = Some(arriving[next].map_or(leaving, |other: f64| other.max(leaving)));
        }
        // Every task that gets this far ends here anyway.
        if stage.successor(own) == Some(drafts.len()) {
            stage.variants.iter_mut().for_each(|variant| variant.exit_share = 0.0);
        }
        stages.push(stage);
    }
    Ok(stages)
}

/// Where stages are numbered, one that is left out has most likely been lost.
fn refuse_missing_numbers(document: &Document, drafts: &[Draft]) -> Result<(), FileError> {
    let numbers: Option<Vec<u32>> = drafts.iter().map(|it| it.stage.name.parse().ok()).collect();
    for (pair, draft) in numbers.unwrap_or_default().windows(2).zip(drafts.iter().skip(1)) {
        if pair[0].checked_add(1) != Some(pair[1]) {
            let problem = format!(
                "there is a gap: stage {} follows stage {}; number the rows in order, or give them names",
                pair[1], pair[0]
            );
            return Err(document.at(draft.line, problem));
        }
    }
    Ok(())
}

/// The numbers of the stages that the `next` of stage `own` names.
fn named_successors(drafts: &[Draft], own: usize) -> Result<Vec<usize>, String> {
    let names = || drafts.iter().map(|draft| draft.stage.name.as_str());
    let mut numbers = Vec::new();
    for name in drafts[own].whole.next.iter().flatten() {
        let number = names().position(|known| known == name);
        match number.or(name.eq_ignore_ascii_case(END).then_some(drafts.len())) {
            None => {
                let hint = suggest(name, names());
                return Err(format!(
                    "`next` names {}, which is no stage{hint}; a router has `a or b`",
                    quote(name)
                ));
            }
            Some(number) if number <= own => {
                return Err(format!(
                    "`next` names {}, which makes a loop; it must name a later row",
                    quote(name)
                ));
            }
            Some(number) if numbers.contains(&number) => {
                return Err(format!("`next` names {} twice", quote(name)));
            }
            Some(number) => numbers.push(number),
        }
    }
    if numbers.len() > 1 && numbers.contains(&drafts.len()) {
        return Err(format!("a router cannot pick `{END}`; give the stage an exit_share instead"));
    }
    Ok(numbers)
}

/// A router's `choices` with their shares. Those that state none divide the rest equally.
fn with_shares(drafts: &[Draft], choices: &[usize]) -> Result<Vec<(usize, f64)>, String> {
    let stated = || choices.iter().filter_map(|&stage| drafts[stage].whole.route_share);
    let (sum, unstated) = (stated().sum::<f64>(), choices.len() - stated().count());
    if sum > 1.0 + SHARES_TOLERANCE || (unstated == 0 && sum < 1.0 - SHARES_TOLERANCE) {
        return Err(format!(
            "picks among stages whose route_share adds up to {}, and not to 1",
            sum as f32
        ));
    }
    let rest = if unstated == 0 { 0.0 } else { (1.0 - sum).max(0.0) };
    let share =
        |stage: usize| drafts[stage].whole.route_share.unwrap_or_else(|| rest / unstated as f64);
    Ok(choices.iter().map(|&stage| (stage, share(stage) / (sum + rest))).collect())
}
