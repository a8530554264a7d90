//! The checks that a plan must pass whatever the state of the world.

use super::refusal::MAX_STEPS;
use crate::{Cursor, Plan, Refusal, Step, View};

/// How far a plan takes its task.
pub(super) struct Extent {
    /// The stages that it gives a variant for, and those that had run before.
    pub(super) listed: usize,
    /// The next stage on the task's way. After a router there is none until it has answered.
    next: Option<usize>,
    /// Whether the last thing that the plan does is to run a stage whose answer decides what comes next.
    stops_at_answer: bool,
}

impl Extent {
    /// Whether nothing more need be planned, at least until a stage has answered.
    pub(super) fn is_enough(&self, stages: usize) -> bool {
        self.stops_at_answer || self.next.is_none_or(|next| next == stages)
    }
}

impl View {
    /// Follows the data from `cursor` through `plan`, and refuses the first step that makes no sense.
    pub(super) fn check_form(&self, mut cursor: Cursor, plan: &Plan) -> Result<Extent, Refusal> {
        let (topology, costs) = (self.topology(), self.costs());
        let layers = costs.stages().len();
        let nodes = topology.node_count();
        let name = |node| topology.name(node).to_owned();
        if plan.steps.len() > MAX_STEPS {
            return Err(Refusal::TooManySteps { steps: plan.steps.len() });
        }
        if !(0.0..=1.0).contains(&plan.expected_loss) {
            return Err(Refusal::BadLoss { loss: plan.expected_loss });
        }
        let start = cursor.layers_done;
        let mut extent = Extent { listed: start, next: Some(start), stops_at_answer: false };
        for (step, instruction) in (1..).zip(&plan.steps) {
            match *instruction {
                Step::AwaitAnswer if extent.stops_at_answer && step == plan.steps.len() => {}
                Step::AwaitAnswer => return Err(Refusal::NoAnswer { step }),
                // Data without a model has nothing but transfers in its plan.
                _ if extent.listed == layers && layers > 0 => {
                    return Err(Refusal::PastLastLayer { step, layers });
                }
                Step::Compute { node, .. } | Step::Transfer { to: node }
                    if node.index() >= nodes =>
                {
                    return Err(Refusal::UnknownNode { step, node, nodes });
                }
                Step::Compute { node, .. } if node != cursor.holder => {
                    return Err(Refusal::DataElsewhere {
                        step,
                        node: name(node),
                        holder: name(cursor.holder),
                    });
                }
                Step::Compute { ref tokens, .. } if tokens.is_empty() && layers > 0 => {
                    return Err(Refusal::NoLayers { step });
                }
                Step::Compute { ref tokens, .. } if extent.listed + tokens.len() > layers => {
                    return Err(Refusal::PastLastLayer { step, layers });
                }
                Step::Compute { ref tokens, .. } if costs.is_vit() => {
                    for &after in tokens {
                        let before = std::mem::replace(&mut cursor.tokens, after);
                        let (fewest, most) = costs.variants(extent.listed, before).into_inner();
                        extent.listed += 1;
                        if !(fewest..=most).contains(&after) {
                            let layer = extent.listed;
                            return Err(Refusal::BadTokens { layer, before, after, fewest, most });
                        }
                    }
                    (cursor.codec, extent.next) = (None, Some(extent.listed));
                    extent.stops_at_answer = false;
                }
                Step::Compute { ref tokens, .. } => {
                    tokens.iter().try_for_each(|&it| self.follow_variant(&mut extent, it))?;
                }
                Step::Filter => extent.stops_at_answer |= std::mem::take(&mut cursor.needs_filter),
                Step::Transfer { .. } if topology.is_station(cursor.holder) => {
                    return Err(Refusal::LeavesGround { step, station: name(cursor.holder) });
                }
                Step::Transfer { to } => (cursor.holder, extent.stops_at_answer) = (to, false),
                Step::Encode { .. } if !costs.is_vit() => return Err(Refusal::NoCodec { step }),
                Step::Encode { .. } if extent.listed == 0 || cursor.codec.is_some() => {
                    return Err(Refusal::NothingToEncode { step });
                }
                Step::Encode { codec } => cursor.codec = Some(codec),
                Step::Wait { .. } => {}
            }
        }
        Ok(extent)
    }

    /// Takes the plan's entry for the next listed stage. One that is not on the task's way may be 0.
    fn follow_variant(&self, extent: &mut Extent, number: u16) -> Result<(), Refusal> {
        let own = extent.listed;
        extent.listed += 1;
        let Some(stage) = self.costs().listed_stage(own) else { return Ok(()) };
        let is_on_the_way = extent.next == Some(own);
        match stage.variant(number) {
            Some(variant) if is_on_the_way => {
                (extent.next, extent.stops_at_answer) =
                    (stage.successor(own), stage.decides(variant));
                Ok(())
            }
            None if is_on_the_way || number > 0 => {
                let (stage, most) = (stage.name.clone(), stage.variants.len());
                Err(Refusal::BadVariant { stage, variant: number, most })
            }
            _ => Ok(()),
        }
    }
}
