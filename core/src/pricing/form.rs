//! The checks that a plan must pass whatever the state of the world.

use super::refusal::MAX_STEPS;
use crate::{Cursor, Plan, Refusal, Step, View};

impl View {
    /// Follows the data from `cursor` through `plan`, and refuses the first step that makes no sense.
    /// It gives the number of layers that have run by then.
    pub(super) fn check_form(&self, mut cursor: Cursor, plan: &Plan) -> Result<usize, Refusal> {
        let topology = self.topology();
        let layers = self.costs().stages().len();
        let nodes = topology.node_count();
        let name = |node| topology.name(node).to_owned();
        if plan.steps.len() > MAX_STEPS {
            return Err(Refusal::TooManySteps { steps: plan.steps.len() });
        }
        if !(0.0..=1.0).contains(&plan.expected_loss) {
            return Err(Refusal::BadLoss { loss: plan.expected_loss });
        }
        for (step, instruction) in (1..).zip(&plan.steps) {
            match *instruction {
                _ if cursor.layers_done == layers => {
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
                Step::Compute { ref tokens, .. } if tokens.is_empty() => {
                    return Err(Refusal::NoLayers { step });
                }
                Step::Compute { ref tokens, .. } if cursor.layers_done + tokens.len() > layers => {
                    return Err(Refusal::PastLastLayer { step, layers });
                }
                Step::Compute { ref tokens, .. } => {
                    cursor.codec = None;
                    for &after in tokens {
                        let before = std::mem::replace(&mut cursor.tokens, after);
                        let (fewest, most) =
                            self.costs().variants(cursor.layers_done, before).into_inner();
                        cursor.layers_done += 1;
                        if !(fewest..=most).contains(&after) {
                            return Err(Refusal::BadTokens {
                                layer: cursor.layers_done,
                                before,
                                after,
                                fewest,
                                most,
                            });
                        }
                    }
                }
                Step::Transfer { .. } if topology.is_station(cursor.holder) => {
                    return Err(Refusal::LeavesGround { step, station: name(cursor.holder) });
                }
                Step::Transfer { to } => cursor.holder = to,
                Step::Encode { .. } if cursor.layers_done == 0 || cursor.codec.is_some() => {
                    return Err(Refusal::NothingToEncode { step });
                }
                Step::Encode { codec } => cursor.codec = Some(codec),
                Step::Wait { .. } => {}
            }
        }
        Ok(cursor.layers_done)
    }
}
