//! Cost tables and quality records, made on the tiny classifier.

use std::fs;
use std::path::Path;
use std::time::Duration;

use iapetus_backends::{
    CostProfiler, Dataset, EngineKind, InferenceError, MeasuredCosts, Model, PowerSensor,
    QualityProfiler, RecordingPlan, Records, TimingPlan,
};
use iapetus_core::random::Stream;
use iapetus_core::{Compression, ModelShape, Span};
use rand::Rng;

use crate::{ENGINES, fixture, load};

fn histories(shape: &ModelShape, random: &mut Stream) -> Vec<u16> {
    shape.schedule(|_| random.random_range(0..4))
}

/// Records until the file has `tasks`, from the split `data`.
fn record(
    model: &Model,
    data: &str,
    plan: RecordingPlan,
    path: &Path,
    tasks: usize,
) -> Result<(), InferenceError> {
    let dataset = Dataset::open(&fixture("scenes").join(data), model.checkpoint().labels())?;
    let mut profiler = QualityProfiler::open(model, &dataset, plan, histories, path)?;
    (profiler.records().tasks().len()..tasks).try_for_each(|_| profiler.record_next())
}

#[test]
fn a_record_from_a_shared_prefix_equals_a_pass_of_its_own() {
    for engine in ENGINES {
        let (model, folder) = (load("classifier", engine), tempfile::tempdir().unwrap());
        let path = folder.path().join("records.jsonl");
        record(&model, "test", RecordingPlan::default(), &path, 2).unwrap();
        let records = Records::read(&path).unwrap();
        assert!(
            records.count() >= 2 * 4 * 6 && records.dense_accuracy() > 0.7,
            "{}",
            records.dense_accuracy()
        );
        for task in records.tasks() {
            let image = &task.images[1];
            let file = fixture("scenes/test").join(&image.path);
            let picture = [model.checkpoint().preprocessing().load(&file).unwrap()];
            let pruned = task.trials.iter().map(|trial| (trial.tokens.clone(), trial.verdicts[1]));
            for (tokens, score) in pruned.chain([(model.shape().dense(), image.dense)]) {
                let logits = &model.classify(&picture, Compression::ToMe, &tokens).unwrap()[0];
                let total: f32 = logits.iter().map(|logit| logit.exp()).sum();
                let quality = logits[image.class as usize].exp() / total;
                assert!((quality - score.quality).abs() < 1e-5, "{tokens:?} on {engine}");
            }
        }
    }
}

#[test]
fn records_that_were_interrupted_end_as_if_they_had_not_been() {
    let (model, folder) = (load("classifier", EngineKind::Torch), tempfile::tempdir().unwrap());
    let path = folder.path().join("records.jsonl");
    let go_on = || record(&model, "test", RecordingPlan::default(), &path, 4);
    go_on().unwrap();
    let whole = fs::read(&path).unwrap();
    let last_line = whole[..whole.len() - 1].iter().rposition(|&byte| byte == b'\n').unwrap();
    for length in [0, whole.len() / 2, last_line, last_line + 1, whole.len() - 1] {
        fs::write(&path, &whole[..length]).unwrap();
        go_on().unwrap();
        assert!(fs::read(&path).unwrap() == whole, "cut to {length}");
    }
}

#[test]
fn records_of_something_else_are_left_alone() {
    let (model, folder) = (load("classifier", EngineKind::Torch), tempfile::tempdir().unwrap());
    let (path, plan) = (folder.path().join("records.jsonl"), RecordingPlan::default);
    record(&model, "test", plan(), &path, 1).unwrap();
    let before = fs::read_to_string(&path).unwrap();
    let mut topk = plan();
    topk.compression = Compression::TopK;
    let other = load("vit", EngineKind::Torch);
    for (model, data, plan, words) in [
        (&model, "test", topk, "other settings"),
        (&model, "train", plan(), "other images"),
        (&other, "test", plan(), "another checkpoint"),
    ] {
        let error = record(model, data, plan, &path, 2).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
        assert_eq!(fs::read_to_string(&path).unwrap(), before);
    }
    fs::write(&path, before.replacen("\"quality\":0", "\"quality\":7", 1)).unwrap();
    assert!(Records::read(&path).unwrap_err().to_string().contains("line 2: a quality of 7"));
}

#[test]
fn a_cost_table_grows_by_batch_and_keeps_what_it_has() {
    let folder = tempfile::tempdir().unwrap();
    for (file, text) in [("in1_label", "VDD_IN"), ("in1_input", "5000"), ("curr1_input", "1500")] {
        fs::write(folder.path().join(file), text).unwrap();
    }
    let path = folder.path().join("costs.json");
    let plan = || {
        let mut plan = TimingPlan::new(histories);
        (plan.rounds, plan.checks, plan.power_window) = (1, 2, Duration::from_millis(30));
        plan.sensor = Some(PowerSensor::open(folder.path(), &[]).unwrap());
        plan
    };
    let model = load("classifier", EngineKind::Wgpu);
    let mut done = 0.0;
    CostProfiler::open(&model, plan(), &path).unwrap().measure(3, |share| done = share).unwrap();
    assert_eq!(done, 1.0);
    let first = MeasuredCosts::read(&path).unwrap().batches.remove(0);
    assert_eq!((first.idle_w, first.busy_w), (Some(7.5), Some(7.5)));
    assert!(first.check_error().is_some());

    let mut profiler = CostProfiler::open(&model, plan(), &path).unwrap();
    [3, 1].into_iter().for_each(|images| profiler.measure(images, drop).unwrap());
    let costs = MeasuredCosts::read(&path).unwrap();
    assert_eq!((costs.batches[0].images, &costs.batches[1]), (1, &first));
    let times = costs.layer_times(2, 0, Compression::TopK).unwrap();
    assert!(times.layer(1, 17, 9) > Span::ZERO && times.fixed[0] > Span::ZERO);

    let elsewhere = load("classifier", EngineKind::Torch);
    let error = CostProfiler::open(&elsewhere, plan(), &path).err().expect("a refusal").to_string();
    assert!(error.contains("with wgpu on"), "{error}");
}

#[test]
fn a_cost_table_does_not_mix_two_processors_and_one_that_names_none_still_grows() {
    let (model, folder) = (load("classifier", EngineKind::Torch), tempfile::tempdir().unwrap());
    let path = folder.path().join("costs.json");
    let opens = || CostProfiler::open(&model, TimingPlan::new(histories), &path).is_ok();
    assert!(opens());
    let (json, device) = (fs::read_to_string(&path).unwrap(), model.device());
    let (unnamed, _) = device.split_once(" (").unwrap();
    for (stored, is_same) in [(unnamed.to_owned(), true), (format!("{unnamed} (Z80)"), false)] {
        fs::write(&path, json.replace(&device, &stored)).unwrap();
        assert_eq!(opens(), is_same, "{stored}");
    }
}
