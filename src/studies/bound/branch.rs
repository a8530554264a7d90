//! A way through a model, with the size of its data at each cut.

use iapetus_core::{CostModel, NodeId, PowerMode, Situation, Span, Task, View};

use super::stage_costs::{StageCosts, Work, fewest_tokens};
use super::way::{End, Way};

/// A kind's way, in some of its variants.
pub(super) struct Branch {
    pub(super) stages: Vec<StageCosts>,
    /// For each number of stages that have run, the forms in which the data can leave the source.
    pub(super) forms: Vec<Vec<Form>>,
    /// What must reach a station after the last stage.
    pub(super) delivered_bytes: Option<f64>,
}

/// A form in which data can be sent: as it is, resized, or coded.
#[derive(Clone, Copy)]
pub(super) struct Form {
    /// What it takes of the source's processor. It is `None` if the source has none, so another must do it.
    pub(super) work: Option<Work>,
    pub(super) bytes: f64,
}

impl Branch {
    /// The `stages` of the `way` of `task`, whose `view` it is.
    pub(super) fn new(mut stages: Vec<StageCosts>, task: &Task, way: &Way, view: &View) -> Self {
        forget_absent_platforms(&mut stages, view);
        let (number, sizes) = (usize::from(view.model_number()), view.costs());
        let own = view.model().platform_of(task.source);
        let work =
            |time: &dyn Fn(PowerMode) -> Span| own.has_processor.then(|| Work::usual(own, time));
        let (costs, as_it_is) = (&own.costs[number], Some(Work::usual(own, |_| Span::ZERO)));
        let forms_after = |done: usize| {
            let last = done.checked_sub(1);
            let bytes = last.map_or(sizes.input_bytes as f64, |last| stages[last].output_bytes);
            let plain = Form { work: as_it_is, bytes };
            match last.and_then(|last| way.stages[last]) {
                _ if !sizes.is_vit() => vec![plain],
                None if sizes.ingress.is_resized() => {
                    vec![Form { work: work(&|mode| costs.resize_time(mode)), bytes }]
                }
                None => vec![plain],
                Some(layer) => {
                    let tokens = fewest_tokens(sizes, layer + 1);
                    let work = work(&|mode| costs.least_encode_time(mode, tokens));
                    vec![plain, Form { work, bytes: least_coded_bytes(sizes, layer + 1, tokens) }]
                }
            }
        };
        let forms = (0..=stages.len()).map(forms_after).collect();

        let result_bytes = view.result_bytes().map(|bytes| bytes as f64);
        let delivered_bytes = match (way.end, stages.last()) {
            (End::Nothing, _) => None,
            (End::Output, Some(last)) if !sizes.is_vit() => result_bytes.map(|_| last.output_bytes),
            _ => result_bytes,
        };
        Self { stages, forms, delivered_bytes }
    }
}

/// The published codec takes any strength, and the strongest leave next to nothing.
fn least_coded_bytes(costs: &CostModel, layers_done: usize, tokens: u16) -> f64 {
    let sizes = costs.codecs().iter().map(|&codec| costs.coded_bytes(codec, layers_done, tokens));
    sizes.min().filter(|_| costs.fitted_codec.is_some()).unwrap_or(0) as f64
}

/// A stage cannot run in orbit on a platform that no satellite has, nor on the ground on one that no station has.
fn forget_absent_platforms(stages: &mut [StageCosts], situation: &Situation) {
    let (model, topology) = (situation.model(), situation.topology());
    let mut is_present = vec![[false; 2]; model.platforms.len()];
    for node in (0..topology.node_count() as u32).map(NodeId) {
        is_present[usize::from(model.platform_number(node))]
            [usize::from(topology.is_station(node))] = true;
    }
    for stage in stages {
        for (platform, [in_orbit, on_ground]) in is_present.iter().enumerate() {
            stage.in_orbit[platform].take_if(|_| !in_orbit);
            stage.on_ground[platform].take_if(|_| !on_ground);
        }
    }
}
