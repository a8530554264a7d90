//! `iapetus train`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use iapetus_policies::{Margin, Provenance, QualityModel};
use iapetus_training::{ModelledRecords, assess, fit_predictor};

use super::train_head::TrainHead;
use super::train_measured::RecordArgs;
use super::train_policy::TrainPolicy;
use crate::cli::args::ScenarioArgs;
use crate::cli::output::{print, tell};
use crate::experiment::harm;
use crate::models::Learner;
use crate::results::{AtomicFile, Inputs};
use crate::{Error, Registry};

/// Fit a model that a policy uses, or a classifier's head
#[derive(Subcommand)]
#[command(after_help = "Example:\n  iapetus train predictor --out tome.predictor")]
pub(crate) enum Train {
    Predictor(TrainPredictor),
    Head(TrainHead),
    /// Train the soft actor-critic planner of the `iapetus` policy
    #[command(
        after_help = "Example:\n  iapetus train actor --set policies.iapetus.variant=no-energy --out no-energy.model"
    )]
    Actor(TrainPolicy),
    /// Train the recurrent actor of the `maratd3` policy
    #[command(after_help = "Example:\n  iapetus train maratd3 oneweb --out oneweb.model")]
    Maratd3(TrainPolicy),
}

impl Train {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        match self {
            Self::Predictor(predictor) => predictor.execute(registry),
            Self::Head(head) => head.execute(),
            Self::Actor(policy) => policy.execute(Learner::Actor),
            Self::Maratd3(policy) => policy.execute(Learner::Maratd3),
        }
    }
}

/// Fit the quality predictor for a scenario's backbone and compression method
#[derive(Args)]
#[command(
    after_help = "Example:\n  iapetus train predictor --set model.compression=topk --seed 7 --out topk.predictor\n  \
    iapetus run --set model.compression=topk --set predictor.file=topk.predictor"
)]
pub(crate) struct TrainPredictor {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The file to write
    #[arg(long, value_name = "FILE", default_value = "trained.predictor")]
    out: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    /// Training records that remove tokens in one layer
    #[arg(long, value_name = "N", default_value_t = ModelledRecords::ISOLATED,
        value_parser = clap::value_parser!(u64).range(..=10_000_000))]
    isolated: u64,
    /// Training records with a history; as many again are drawn to calibrate, and to test
    #[arg(long, value_name = "N", default_value_t = ModelledRecords::HISTORIES,
        value_parser = clap::value_parser!(u64).range(100..=2_000_000))]
    histories: u64,
    #[command(flatten)]
    measured: RecordArgs,
}

impl TrainPredictor {
    fn execute(self, registry: &Registry) -> Result<(), Error> {
        if let Some(trained) = self.measured.train(&self.out, self.force) {
            return trained;
        }
        let scenario = self.scenario.load()?;
        if scenario.has_class_models() {
            tell(
                "note",
                "this predictor is for the top-level [model], whatever models the classes have",
            );
        }
        crate::models::require_vit(
            &scenario,
            &scenario.top_level_model(),
            "only that has a quality predictor",
        )?;
        let model = scenario.system_model();
        let (shape, compression) = (model.costs[0].shape, model.costs[0].compression);
        let out = self.out;
        // The scenario's own predictor is not read, and may well be the one that is made again.
        Inputs::of(&scenario.with(&["predictor.file="])?).protect([out.clone()])?;
        let file = AtomicFile::claim(&out, self.force)?;

        let top_level = scenario.top_level_model();
        let setup = registry.setup(&scenario, &top_level, &model.costs[0]);
        let harm = match registry.build_method(&setup)? {
            Some(method) => harm(method.as_ref(), &scenario, &model.costs[0])?,
            None => compression.into(),
        };
        let records = ModelledRecords::new(shape, harm, scenario.seed);
        let histories = |purpose| records.histories(purpose, self.histories);
        let training: Vec<_> =
            records.isolated("training", self.isolated).chain(histories("training")).collect();
        tell("note", format!("fitting the trees to {} modelled records", training.len()));
        let provenance = Provenance::new(shape, compression, scenario.seed);
        let predictor =
            fit_predictor(provenance, &training, &histories("calibration").collect::<Vec<_>>())
                .map_err(|error| Error::Failed(error.to_string()))?;
        file.finish_with(&predictor.to_bytes())?;

        let quality = QualityModel::with_margin(predictor, Margin::default());
        let overall = assess(&quality, &histories("test").collect::<Vec<_>>());
        let steady = shape.schedule(|_| (shape.tokens / shape.layers).max(1));
        let by_content = assess(
            &quality,
            &records.following("test", self.histories, steady).collect::<Vec<_>>(),
        );
        print(&format!(
            "{} is written. On {} unseen tasks, with modelled quality:\n  \
             mean error           {:.4}\n  \
             margin breached      {:.2} % (calibrated for 1 %)\n  \
             pairs ordered right  {:.1} % by content alone, {:.1} % with different histories\n",
            out.display(),
            self.histories,
            overall.error,
            100.0 * overall.breached,
            100.0 * by_content.ordered,
            100.0 * overall.ordered,
        ))
    }
}
