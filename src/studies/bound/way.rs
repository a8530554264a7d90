//! The stages that a task has to run, which its hidden truth decides.

use iapetus_core::{Answer, Capture, Content, CostModel, Dropped, ListedStage, SystemModel, Truth};

/// The least that a task must do to be accomplished.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Way {
    /// Its stages in order. `None` is the filter in front of a Vision Transformer.
    pub(super) stages: Vec<Option<usize>>,
    pub(super) end: End,
}

/// What is left to deliver after the last stage of a way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum End {
    /// Nothing, since a filter has dropped the task, or may.
    Nothing,
    /// The answer of an early exit.
    Exit,
    /// The last stage's output.
    Output,
}

/// So that a product in another order cannot fall just short of a target that the runtime's meets.
pub(super) const ROUNDING: f64 = 1e-9;

impl Way {
    /// The way of `capture`, unless no plan can accomplish it. It comes with the share of its best variants'
    /// quality that the task needs.
    pub(super) fn of(capture: &Capture, model: &SystemModel) -> Option<(Self, f64)> {
        let costs = model.costs_of_model(model.model_of(&capture.task));
        if costs.is_vit() {
            return Some((Self::of_vit(capture, costs, model.relative_target)?, 0.0));
        }
        let (mut stages, mut number, mut quality) = (Vec::new(), 0, 1.0);
        let mut end = End::Output;
        while let Some(stage) = costs.listed_stage(number) {
            stages.push(Some(number));
            quality *= stage.variants.iter().map(|it| it.quality).fold(0.0, f64::max);
            let answers = useful_answers(stage, number, &capture.truth);
            let exits = answers.iter().filter(|&&it| it == Answer::Exit).count();
            match *answers.first()? {
                Answer::Drop(_) => return Some((Self { stages, end: End::Nothing }, 0.0)),
                _ if exits == answers.len() => {
                    quality *= stage.variants.iter().map(|it| it.exit_quality).fold(0.0, f64::max);
                    end = End::Exit;
                    break;
                }
                // The variant decides whether it goes on, and no way is shorter than to stop here.
                _ if exits > 0 => return Some((Self { stages, end: End::Nothing }, 0.0)),
                Answer::RouteTo(next) => number = next,
                _ => number = stage.successor(number)?,
            }
        }
        let needed = capture.task.quality_target / quality - ROUNDING;
        (needed <= 1.0).then_some((Self { stages, end }, needed))
    }

    fn of_vit(capture: &Capture, costs: &CostModel, is_relative: bool) -> Option<Self> {
        let mut stages = Vec::new();
        if let Some(filter) = &costs.filter {
            stages.push(None);
            if let Answer::Drop(_) = useful_answers(filter, 0, &capture.truth).first()? {
                return Some(Self { stages, end: End::Nothing });
            }
        }
        // In the quality model nothing is better than the dense schedule.
        if let Content::Modelled { dense_quality, .. } = capture.content
            && !is_relative
            && dense_quality < capture.task.quality_target
        {
            return None;
        }
        stages.extend((0..costs.stages().len()).map(Some));
        Some(Self { stages, end: End::Output })
    }
}

/// What each variant of `stage` says of a task, but for those that would drop it wrongly.
fn useful_answers(stage: &ListedStage, number: usize, truth: &Truth) -> Vec<Answer> {
    let answers = stage.variants.iter().map(|variant| stage.answer(number, variant, truth));
    answers.filter(|&answer| answer != Answer::Drop(Dropped::Wrongly)).collect()
}
