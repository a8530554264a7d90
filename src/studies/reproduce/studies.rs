//! The experiments: which policies run under which settings.

use super::context::StudyContext;
use super::row::Row;
use super::trial::{JUNE, ONEWEB, Trial, cross};
use super::{agreement, claims, counterfactual, motivation, retention, rules, scaling, table};
use crate::Error;

pub(super) const POLICIES: [&str; 10] = [
    "iapetus-search",
    "iapetus",
    "greedy",
    "janus",
    "ground-relay",
    "phoenix",
    "maratd3",
    "sps-ao",
    "local-dense",
    "ground-only",
];
const OURS: [&str; 2] = ["iapetus-search", "iapetus"];

/// One of the experiments.
pub(crate) struct Study {
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    /// Is given the policies that the user asked for, if any.
    pub(super) trials: fn(&[String]) -> Vec<Trial>,
    pub(super) table: Table,
    /// Whether it makes sense only with `paper` as the preset.
    pub(super) needs_paper: bool,
    pub(super) appendix: Option<Appendix>,
}

/// Gives the text that follows an experiment's table.
type Appendix = fn(&StudyContext<'_>) -> Result<String, Error>;

/// Gives the text of an experiment's table, of which there is at least one row.
type Table = fn(&[Row<'_>], &StudyContext<'_>) -> Result<String, Error>;

const fn study(
    name: &'static str,
    title: &'static str,
    trials: fn(&[String]) -> Vec<Trial>,
) -> Study {
    Study { name, title, trials, table: table::means, needs_paper: false, appendix: None }
}

#[rustfmt::skip]
pub(crate) static STUDIES: [Study; 21] = [
    Study { table: claims::table, ..study("claims", "The paper's claims", claims::trials) },
    Study { table: agreement::table, ..study("agreement", "Agreement with the published TARs", agreement::trials) },
    Study { table: rules::table, needs_paper: true, ..study("rules", "From paper to paper-fitted, one setting at a time", rules::trials) },
    Study { table: table::bounded, ..study("load", "Load", |asked| cross(&[
        ("3/s", "workload.rate=3"),
        ("4/s", "workload.rate=4"),
        ("5/s", ""),
        ("7/s", "workload.rate=7"),
        ("9/s", "workload.rate=9"),
    ], &POLICIES, asked)) },
    Study { table: table::breakdown, ..study("breakdown", "Where the latency and the battery draw go", |asked| cross(&[("5/s", "")], &POLICIES, asked)) },
    study("resized", "Resized ingress, which the paper does not have", |asked| cross(&[
        ("5/s", "workload.ingress=resized"),
    ], &POLICIES, asked)),
    Study { table: table::tails, ..study("deadline", "Deadline", |asked| cross(&[
        ("10 s", "workload.deadline_s=10"),
        ("20 s", "workload.deadline_s=20"),
        ("30 s", ""),
        ("45 s", "workload.deadline_s=45"),
        ("60 s", "workload.deadline_s=60"),
    ], &POLICIES, asked)) },
    Study { table: table::tails, ..study("fluctuations", "Fluctuations, without and with recovery", |asked| cross(&[
        ("compute", "compute.fluctuation=true"),
        ("compute, recovery", "compute.fluctuation=true recovery.enabled=true"),
        ("links", "links.fluctuation=true"),
        ("links, recovery", "links.fluctuation=true recovery.enabled=true"),
        ("links, margin", "links.fluctuation=true policies.iapetus-search.learned_margin=true"),
        ("links, both", "links.fluctuation=true recovery.enabled=true policies.iapetus-search.learned_margin=true"),
    ], &POLICIES, asked)) },
    Study { table: table::admission, ..study("admission", "Admission under fluctuating links", |asked| cross(&[
        ("links", "links.fluctuation=true"),
    ], &POLICIES, asked)) },
    Study { table: table::contention, ..study("faults", "Crashes and crowds, which the paper leaves to future work", |asked| cross(&[
        ("no faults", ""),
        ("5 % down", "faults.satellites_down=0.05"),
        ("5 % down, recovery", "faults.satellites_down=0.05 recovery.enabled=true"),
        ("20 sources, 20 ms, 600 s", "workload.sources=20 faults.control_delay_s=0.02 time.horizon_s=600"),
    ], &OURS[..1], asked)) },
    Study { table: table::tails, ..study("season", "Season", |asked| cross(&[("June", JUNE)], &POLICIES, asked)) },
    Study { table: table::tails, ..study("constellation", "Constellation", |asked| cross(&[("OneWeb", ONEWEB)], &POLICIES, asked)) },
    study("models", "Models and data sets", |asked| cross(&[
        ("ViT-L, AID", ""),
        ("ViT-H, AID", "model.backbone=vit-h14"),
        ("DINOv2, AID", "model.backbone=dinov2-l14"),
        ("ViT-L, RESISC45", "workload.dataset=resisc45"),
        ("ViT-H, RESISC45", "model.backbone=vit-h14 workload.dataset=resisc45"),
        ("DINOv2, RESISC45", "model.backbone=dinov2-l14 workload.dataset=resisc45"),
    ], &POLICIES, asked)),
    study("compression", "Compression method", |asked| cross(&[
        ("ToMe", ""),
        ("TopK", "model.compression=topk"),
    ], &OURS, asked)),
    study("ablations", "Ablations", |asked| cross(&[
        ("Full", ""),
        ("FixedPrune", "policies.iapetus.variant=fixed-prune"),
        ("SinglePrune", "policies.iapetus.variant=single-prune"),
        ("NoPrune", "policies.iapetus.variant=no-prune"),
        ("Decoupled", "policies.iapetus.variant=decoupled"),
        ("NoEnergy", "policies.iapetus.variant=no-energy"),
        ("NoPressure", "policies.iapetus.variant=no-pressure"),
    ], &OURS[1..], asked)),
    study("learning", "What learning is worth, which the paper does not ask", |asked| cross(&[
        ("trained", ""),
        ("untrained", "policies.iapetus.variant=untrained"),
        ("hand-set rule", "policies.iapetus.variant=hand-set"),
    ], &OURS[1..], asked)),
    Study { appendix: Some(retention::table), ..study("budgets", "Candidate budgets", |asked| cross(&[
        ("(4, 1)", "policies.iapetus.swarms=4 policies.iapetus.candidates=1"),
        ("(8, 1)", "policies.iapetus.variant=coarse-top1"),
        ("(8, 4)", ""),
        ("(16, 8)", "policies.iapetus.swarms=16 policies.iapetus.candidates=8"),
    ], &OURS[1..], asked)) },
    study("weights", "Objective weights", |asked| cross(&[
        ("balanced", ""),
        ("latency", "objective.profile=latency"),
        ("energy", "objective.profile=energy"),
        ("accuracy", "objective.profile=accuracy"),
    ], &OURS, asked)),
    Study { appendix: Some(scaling::decision_time), ..study("scaling", "Decision time and scaling", |_| Vec::new()) },
    Study { appendix: Some(counterfactual::pairs), ..study("predictor", "The predictor's counterfactual pairs", |_| Vec::new()) },
    Study { appendix: Some(motivation::tables), needs_paper: true, ..study("motivation", "The motivation: Table 1, content and fixed plans", |_| Vec::new()) },
];
