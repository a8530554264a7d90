//! Passes that stop on one model and go on in another.

use iapetus_backends::{EngineKind, RealBackend};
use iapetus_core::{
    Backend, Compression, Content, CostModel, Job, LayerTimes, Payload, PowerMode, Profile, Span,
};

use crate::{ENGINES, IMAGES, assert_close, fixture, load, pictures};

#[test]
fn a_cut_at_any_layer_between_any_engines_changes_only_rounding() {
    let models = ENGINES.map(|engine| load("dinov2", engine));
    let pictures = pictures(&models[0]);
    for (method, remove) in [(Compression::ToMe, 0), (Compression::ToMe, 6), (Compression::TopK, 6)]
    {
        let schedule = models[0].shape().schedule(|_| remove);
        let uncut = models[0].classify(&pictures, method, &schedule).unwrap();
        for (first, second) in
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(a, b)| (&models[a], &models[b]))
        {
            for cut in 0..=schedule.len() {
                let sent =
                    first.advance(&first.embed(&pictures).unwrap(), method, &schedule[..cut]);
                let received = second.decode(&first.encode(&sent.unwrap()).unwrap()).unwrap();
                let end = second.advance(&received, method, &schedule[cut..]).unwrap();
                let case = format!(
                    "{method} {remove}, {} to {} at {cut}",
                    first.device(),
                    second.device()
                );
                assert_close(&second.finish(&end).unwrap(), &uncut, 5e-3, &case);
            }
        }
    }
}

#[test]
fn an_activation_is_two_bytes_a_value_and_two_a_size() {
    let model = load("dinov2", EngineKind::Torch);
    let embedded = model.embed(&pictures(&model)).unwrap();
    let length =
        |method| model.encode(&model.advance(&embedded, method, &[30]).unwrap()).unwrap().len();
    assert_eq!(length(Compression::TopK), 32 + 3 * 30 * 32 * 2);
    assert_eq!(length(Compression::ToMe), 32 + 3 * 30 * 33 * 2);
}

#[test]
fn damaged_and_foreign_activations_are_refused() {
    let (model, twin) = (load("dinov2", EngineKind::Torch), load("dinov2", EngineKind::Wgpu));
    let tokens = model.embed(&pictures(&model)).unwrap();
    let bytes = model.encode(&tokens).unwrap();
    let refusal = |bytes: &[u8]| model.decode(bytes).err().expect("a refusal").to_string();
    for length in [0, 3, 31, 32, 33, bytes.len() - 1] {
        assert!(refusal(&bytes[..length]).contains("activation"));
    }
    for field in 0..8 {
        let mut changed = bytes.clone();
        changed[4 * field..][..4].fill(0xFF);
        assert!(refusal(&changed).contains("activation"));
    }
    assert!(load("timm-vit", EngineKind::Torch).decode(&bytes).is_err());
    assert!(twin.advance(&tokens, Compression::ToMe, &[37]).is_err());
}

#[test]
fn an_impossible_schedule_is_refused_with_its_layer() {
    let model = load("dinov2", EngineKind::Torch);
    let refusal = |schedule: &[u16]| {
        model.classify(&pictures(&model), Compression::ToMe, schedule).unwrap_err().to_string()
    };
    assert!(refusal(&[37, 18]).contains("layer 2 takes 37 tokens, so it can leave from 19 to 37"));
    assert!(refusal(&[30, 31]).contains("layer 2"));
    assert!(refusal(&[37; 3]).contains("only 3 of the 4 layers"));
    assert!(refusal(&[37; 5]).contains("layer 5 of 4"));
}

fn task() -> Payload {
    let images = IMAGES.iter().zip(0..).map(|(name, class)| (fixture("images").join(name), class));
    Payload::new(Content::Images(images.collect()))
}

#[test]
fn two_backends_share_a_task_and_score_it_against_its_dense_self() {
    let [mut torch, mut wgpu] =
        ENGINES.map(|engine| RealBackend::new(load("dinov2", engine), Compression::ToMe));
    let job = |tokens| Job::new(tokens, PowerMode::Sunlit);
    let dense = torch.compute(job(&[37; 4]), &mut task()).unwrap().inference.unwrap();
    let whole = torch.compute(job(&[25, 20, 15, 10]), &mut task()).unwrap().inference.unwrap();
    assert!((dense.quality - whole.dense_quality).abs() < 1e-6);
    assert!((dense.quality - whole.quality).abs() > 1e-3);

    let mut payload = task();
    let first = torch.compute(job(&[25, 20]), &mut payload).unwrap();
    assert!(first.inference.is_none() && first.elapsed > Span::ZERO);
    let mut emulated = Payload::new(payload.content.clone());
    emulated.tokens = payload.tokens.clone();
    for mut payload in [payload, emulated] {
        let split = wgpu.compute(job(&[15, 10]), &mut payload).unwrap().inference.unwrap();
        assert_eq!(payload.tokens, [25, 20, 15, 10]);
        assert_eq!(split.accuracy, whole.accuracy);
        assert!((split.quality - whole.quality).abs() < 1e-3);
    }
}

#[test]
fn a_backend_timed_by_a_profile_reports_that_profiles_time() {
    let model = load("dinov2", EngineKind::Torch);
    let times = |s| LayerTimes::from_dense(&model.shape(), Span::from_secs(s), 1.0, Span::ZERO);
    let profile = Profile { sunlit: times(4.0), eclipse: times(8.0), ground: times(1.0) };
    let costs = CostModel::vit(model.shape(), 1, 0, profile);
    let mut backend = RealBackend::new(model, Compression::TopK).timed_by(costs);
    let computed = backend.compute(Job::new(&[30, 30, 30], PowerMode::Eclipse), &mut task());
    assert_eq!(computed.unwrap().elapsed, Span::from_secs(6.0));
}

#[test]
fn a_lost_gpu_fails_one_step_and_is_opened_again() {
    let folder = crate::fixtures::copy_of("dinov2");
    let checkpoint = iapetus_backends::Checkpoint::open(folder.path(), None).unwrap();
    let options = iapetus_backends::EngineOptions::new(EngineKind::Wgpu);
    let model = iapetus_backends::Model::load(checkpoint, &options).unwrap();
    let backend = RealBackend::new(model, Compression::ToMe);
    let step = || {
        let job = Job::new(&[25, 20, 15, 10], PowerMode::Sunlit);
        backend.clone().compute(job, &mut task()).map(|done| done.inference.unwrap().quality)
    };
    let quality = step().unwrap();
    backend.lose_device();
    let error = step().unwrap_err();
    assert!(error.to_string().contains("the device was lost") && !error.is_fatal(), "{error}");
    assert_eq!(step(), Ok(quality));

    std::fs::remove_file(folder.path().join("model.safetensors")).unwrap();
    backend.lose_device();
    assert!(!step().unwrap_err().is_fatal());
    let error = step().unwrap_err();
    assert!(error.to_string().contains("cannot be opened again") && error.is_fatal(), "{error}");
}
