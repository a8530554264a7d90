//! The fitted codec and JPEG, on a tiny classifier.

use iapetus_backends::{Dataset, EngineKind, FittedCodec, Model, Picture, RealBackend};
use iapetus_core::{Backend, Codec, Coding, Compression, Content, Job, Payload, PowerMode};

use crate::{ENGINES, assert_close, fixture, load};

fn scenes(model: &Model, split: &str) -> Dataset {
    Dataset::open(&fixture("scenes").join(split), model.checkpoint().labels()).unwrap()
}

fn fitted(engine: EngineKind, split: &str) -> Model {
    let mut model = load("classifier", engine);
    let codec = FittedCodec::fit(&model, &scenes(&model, split), &|_| ()).unwrap();
    model.set_codec(codec).unwrap();
    model
}

/// The test images after two layers, which each remove so many tokens.
fn activation(model: &Model, method: Compression, remove: u16) -> Vec<u8> {
    let load =
        |(path, _): &(std::path::PathBuf, u32)| model.checkpoint().preprocessing().load(path);
    let pictures: Vec<Picture> =
        scenes(model, "test").images().map(|it| load(it).unwrap()).collect();
    let schedule = &model.shape().schedule(|_| remove)[..2];
    model
        .encode(&model.advance(&model.embed(&pictures).unwrap(), method, schedule).unwrap())
        .unwrap()
}

/// The squared error of the first `count` values of `found`, over the sum of the squares of those `wanted`.
fn error(found: &[u8], wanted: &[u8], count: usize) -> f32 {
    let values = |bytes: &[u8]| -> Vec<f32> {
        let pairs = &bytes[32..].as_chunks().0[..count];
        pairs.iter().map(|&pair| half::f16::from_le_bytes(pair).to_f32()).collect()
    };
    let (found, wanted) = (values(found), values(wanted));
    let squares = found.iter().zip(&wanted).map(|(a, b)| (a - b).powi(2));
    squares.sum::<f32>() / wanted.iter().map(|it| it * it).sum::<f32>()
}

#[test]
fn each_strength_has_its_size_on_either_engine_and_fitting_lowers_the_error() {
    let (sender, unfitted) =
        (fitted(EngineKind::Wgpu, "train"), load("classifier", EngineKind::Torch));
    let mut receiver = load("classifier", EngineKind::Torch);
    receiver.set_codec(sender.codec().unwrap().clone()).unwrap();
    for (method, remove) in [(Compression::ToMe, 0), (Compression::ToMe, 2), (Compression::TopK, 2)]
    {
        let plain = activation(&sender, method, remove);
        let values = 24 * usize::from(17 - 2 * remove) * 32;
        let mut milder = 0.0;
        for codec in Codec::FITTED {
            let case = format!("{method} {remove} at {}", codec.keep());
            let coded = sender.compress(&plain, codec).unwrap();
            let share = 8.0 * coded.len() as f64 / values as f64 / codec.bits();
            assert!((0.9..1.1).contains(&share), "{case}: {share}");
            let back = receiver.expand(&coded).unwrap();
            assert_eq!(back[..32], plain[..32], "{case}");
            assert_eq!(back[32 + 2 * values..], plain[32 + 2 * values..], "{case}: the sizes");

            let without = unfitted.expand(&unfitted.compress(&plain, codec).unwrap()).unwrap();
            let [own, without] = [back, without].map(|it| error(&it, &plain, values));
            assert!(milder < own && own < without && without < 1.0, "{case}: {own} {without}");
            milder = own;
        }
    }
}

#[test]
fn damage_and_another_hosts_codec_are_errors() {
    let model = fitted(EngineKind::Torch, "train");
    let plain = activation(&model, Compression::ToMe, 2);
    let coded = model.compress(&plain, Codec::REFERENCE).unwrap();
    for place in (0..coded.len()).step_by(7) {
        let mut changed = coded.clone();
        changed[place] ^= 4;
        assert!(model.expand(&coded[..place]).is_err() && model.expand(&changed).is_err());
    }
    assert!(model.compress(&plain[..100], Codec::REFERENCE).is_err());
    for other in [fitted(EngineKind::Torch, "calibration"), load("classifier", EngineKind::Torch)] {
        assert!(other.expand(&coded).unwrap_err().to_string().contains("the same iapetus.codec"));
    }
}

#[test]
fn its_file_reads_back_and_says_what_is_wrong_with_it() {
    let (model, folder) = (fitted(EngineKind::Torch, "train"), tempfile::tempdir().unwrap());
    let (codec, path) = (model.codec().unwrap(), folder.path().join(FittedCodec::FILE));
    assert!(FittedCodec::in_folder(folder.path()).unwrap().is_none());
    codec.save(folder.path()).unwrap();
    assert_eq!(
        FittedCodec::in_folder(folder.path()).unwrap().unwrap().checksum(),
        codec.checksum()
    );
    let whole = std::fs::read(&path).unwrap();
    for (bytes, words) in [
        (&whole[..whole.len() - 1], "cut off or damaged"),
        (&whole[..20], "does not begin as a codec"),
        (b"{\"format\":\"iapetus-codec/9\"}\n", "iapetus-codec/1"),
    ] {
        std::fs::write(&path, bytes).unwrap();
        let error = FittedCodec::in_folder(folder.path()).unwrap_err().to_string();
        assert!(error.contains(words) && error.contains(FittedCodec::FILE), "{error}");
    }
    assert!(load("dinov2", EngineKind::Torch).set_codec(codec.clone()).is_err());
}

#[test]
fn a_backend_makes_up_for_jpegs_and_codings_that_a_cost_table_stood_in_for() {
    for engine in ENGINES {
        let model = fitted(engine, "train");
        let images = scenes(&model, "test").images().step_by(3).cloned().collect();
        let (dense, mode) = (model.shape().dense(), PowerMode::Sunlit);
        let mut backend = RealBackend::new(model, Compression::ToMe);
        let mut sent = Payload::new(Content::Images(images));
        let mut plain = sent.clone();
        sent.is_jpeg = true;
        backend.make_jpegs(&mut sent).unwrap();
        assert!(sent.files.len() == 8 && sent.files.iter().all(|it| it.starts_with(b"\xff\xd8")));
        assert_eq!(sent.coded_bytes, Some(sent.files.iter().map(|it| it.len() as u64).sum()));
        backend.compute(Job::new(&dense[..1], mode), &mut sent).unwrap();
        assert_eq!(sent.coded_bytes, None);
        backend.code(Coding::Encode(Codec::FITTED[2]), mode, &mut sent).unwrap();
        assert_eq!(sent.coded_bytes, Some(sent.activation.len() as u64));
        backend.code(Coding::Decode, mode, &mut sent).unwrap();

        let mut emulated = sent.clone();
        emulated.activation.clear();
        let mut quality = |payload: &mut Payload| {
            let job = Job::new(&dense[payload.tokens.len()..], mode);
            vec![backend.compute(job, payload).unwrap().inference.unwrap().quality as f32]
        };
        let real = [quality(&mut sent)];
        assert_close(&[quality(&mut emulated)], &real, 1e-6, "made up");
        assert_ne!([quality(&mut plain)], real);
    }
}
