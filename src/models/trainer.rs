//! Running a training to its end, with progress, a learning curve and checkpoints.

use std::fs;
use std::path::{Path, PathBuf};

use iapetus_training::{CurvePoint, Training, TrainingConfig, TrainingError, TrainingWorld};

use super::learner::{Learner, Recipe, Request, TrainingProgress};
use super::measured::{Measured, Place, simulated_backends};
use super::predictor::{load_predictor, require_vit};
use super::training_lock::TrainingLock;
use crate::results::AtomicFile;
use crate::shell::quoted_path;
use crate::{CostTable, Error, Scenario};

/// Trains into `out`, or into the cache, and gives a report.
pub(crate) fn train(
    learner: Learner,
    scenario: &Scenario,
    config: TrainingConfig,
    out: Option<PathBuf>,
    request: Request,
    progress: &dyn TrainingProgress,
) -> Result<String, Error> {
    let failed = |error: TrainingError| Error::Failed(error.to_string());
    if scenario.has_class_models() {
        let problem = "a network is trained for one model; leave the classes' own models out, and train \
                       once for each, as the error of a run that lacks it says";
        return Err(scenario.invalid("workload.classes", problem).into());
    }
    let model = scenario.top_level_model();
    require_vit(scenario, &model, "a network can be trained for nothing else")?;
    let costs = Measured::build(scenario, Place::Table)?.built.model.costs[0].clone();
    let mut training = match learner {
        Learner::Actor => {
            let settings = scenario.policy_settings(learner.policy())?;
            let quality = load_predictor(scenario, &model, &costs)?;
            Training::actor(scenario, config, &settings, quality, &costs)
        }
        Learner::Maratd3 => Training::maratd3(scenario, config, &costs),
    }
    .map_err(failed)?;

    let out = match out {
        Some(out) => out,
        None => {
            let file = Recipe::new(learner, scenario, &model).cache_file(&training.best().fit)?;
            file.parent()
                .map_or(Ok(()), fs::create_dir_all)
                .map_err(|error| Error::writing(&file, error))?;
            file
        }
    };
    let _lock = TrainingLock::take(&out, request, progress)?;
    if request == Request::OnDemand && out.exists() {
        return Ok(format!("{} was trained by another process.\n", out.display()));
    }
    let force = request == Request::Retrain;
    let model_file = AtomicFile::claim(&out, force)?;
    let [checkpoint, curve] =
        ["checkpoint", "curve.csv"].map(|extension| out.with_added_extension(extension));
    if !force && checkpoint.exists() {
        let bytes = fs::read(&checkpoint).map_err(|error| Error::in_file(&checkpoint, error))?;
        let refused =
            |error| Error::in_file(&checkpoint, format!("{error}; pass --force to start again"));
        training.resume(&bytes).map_err(refused)?;
        let (done, _) = training.rounds();
        progress.note(&format!("resuming after round {done} from {}", checkpoint.display()));
    }

    let report_rounds = |(done, total)| progress.rounds(done, total);
    report_rounds(training.rounds());
    let mut reported = training.curve().len();
    while training.advance(&build_world).map_err(failed)? {
        AtomicFile::claim(&checkpoint, true)?.finish_with(&training.checkpoint())?;
        write_curve(&curve, training.curve())?;
        for point in &training.curve()[reported..] {
            progress.validated(&describe(point));
        }
        reported = training.curve().len();
        report_rounds(training.rounds());
    }
    let best = training.best();
    model_file.finish_with(&best.to_bytes())?;
    fs::remove_file(&checkpoint).map_err(|error| Error::writing(&checkpoint, error))?;

    let points = training.curve();
    let kept = points.iter().find(|point| point.updates == best.updates).unwrap_or(&points[0]);
    Ok(format!(
        "{out} is written, for {}. On the validation seeds:\n  untrained  {}\n  kept       {}\n\
         The learning curve is in {}. To run it:\n  --policy {policy} --set policies.{policy}.model_file={word}\n",
        best.fit,
        describe(&points[0]),
        describe(kept),
        curve.display(),
        word = quoted_path(&out),
        out = out.display(),
        policy = learner.policy(),
    ))
}

/// The world of one training episode.
fn build_world(scenario: &Scenario) -> Result<TrainingWorld, String> {
    let Measured { built, models, .. } =
        Measured::build(scenario, Place::Simulation).map_err(|error| error.to_string())?;
    let system = built.model.clone();
    let real: Vec<_> = models.into_iter().map(|model| model.real).collect();
    let table =
        move |assignment| Box::new(CostTable::new(system.costs_for(assignment).clone())) as _;
    let backend = Box::new(simulated_backends(built.model.clone(), real, table));
    Ok(TrainingWorld { topology: built.topology, model: built.model, feed: built.feed, backend })
}

fn describe(point: &CurvePoint) -> String {
    let CurvePoint { tar, cost, updates, .. } = point;
    format!("TAR {:.2} %, cost {cost:.4} after {updates} updates", 100.0 * tar)
}

fn write_curve(path: &Path, points: &[CurvePoint]) -> Result<(), Error> {
    let row = |point: &CurvePoint| {
        let loss = point.critic_loss.map_or(String::new(), |loss| format!("{loss:.6}"));
        let CurvePoint { episodes, updates, tar, cost, .. } = point;
        format!("{episodes},{updates},{loss},{tar:.6},{cost:.6},{:.6}\n", point.penalised_cost())
    };
    let rows: String = points.iter().map(row).collect();
    AtomicFile::claim(path, true)?.finish_with(
        format!("episodes,updates,critic_loss,tar,cost,penalised_cost\n{rows}").as_bytes(),
    )
}
