//! Logits, against those of the libraries that saved the checkpoints.

use std::collections::BTreeMap;

use iapetus_backends::{Checkpoint, EngineKind, EngineOptions, Model, Precision};
use iapetus_core::Compression;
use serde::Deserialize;

use crate::{ENGINES, IMAGES, assert_close, fixture, load, pictures};

/// Ten times tighter than the 1e-3 that the manual promises, which a tiny model could meet even with
/// an approximate GELU.
const TOLERANCE: f32 = 1e-4;

#[derive(Deserialize)]
struct Expected {
    images: Vec<String>,
    dense: BTreeMap<String, Vec<Vec<f32>>>,
    compressed: Vec<Compressed>,
}

#[derive(Deserialize)]
struct Compressed {
    method: Compression,
    remove: Vec<u16>,
    logits: Vec<Vec<f32>>,
}

fn expected() -> Expected {
    let text = std::fs::read_to_string(fixture("expected.json")).unwrap();
    let expected: Expected = serde_json::from_str(&text).unwrap();
    assert_eq!(expected.images, IMAGES);
    assert_eq!((expected.dense.len(), expected.compressed.len()), (16, 6));
    expected
}

fn dense(model: &Model) -> Vec<Vec<f32>> {
    model.classify(&pictures(model), Compression::ToMe, &model.shape().dense()).unwrap()
}

#[test]
fn every_kind_of_checkpoint_gives_its_own_librarys_logits() {
    for (name, logits) in expected().dense {
        for engine in ENGINES {
            let case = format!("{name} on {engine}");
            assert_close(&dense(&load(&name, engine)), &logits, TOLERANCE, &case);
        }
    }
}

#[test]
fn tome_and_topk_equal_a_plain_reference() {
    for engine in ENGINES {
        let model = load("dinov2", engine);
        for Compressed { method, remove, logits } in expected().compressed {
            let schedule = model.shape().schedule(|layer| remove[layer]);
            let found = model.classify(&pictures(&model), method, &schedule).unwrap();
            assert_close(&found, &logits, TOLERANCE, &format!("{method} {remove:?} on {engine}"));
        }
    }
}

#[test]
fn libtorch_in_f16_stays_near_f32() {
    let mut options = EngineOptions::new(EngineKind::Torch);
    options.precision = Precision::F16;
    let model = Model::load(Checkpoint::open(&fixture("dinov2"), None).unwrap(), &options).unwrap();
    assert!(model.device().contains("f16"));
    assert_close(&dense(&model), &expected().dense["dinov2"], 0.02, "dense");
    // With the most that can go, ToMe has no choice of tokens for rounding to change.
    let schedule = model.shape().schedule(|layer| if layer == 3 { u16::MAX } else { 0 });
    let exact = load("dinov2", EngineKind::Torch);
    let merged = |model: &Model| model.classify(&pictures(model), Compression::ToMe, &schedule);
    assert_close(&merged(&model).unwrap(), &merged(&exact).unwrap(), 0.05, "merged");
}

#[test]
fn a_batch_too_large_for_one_matrix_gives_each_image_its_own_answer() {
    // 785 tokens of two heads make 1.2 million attention scores an image, so 30 images pass both
    // libtorch's 4 million and the 33 million that a software adapter binds.
    for engine in ENGINES {
        let model = load("vit@224", engine);
        let schedule = model.shape().schedule(|_| u16::MAX);
        let few = pictures(&model);
        let many: Vec<_> = few.iter().cycle().take(30).cloned().collect();
        let half = model.advance(&model.embed(&many).unwrap(), Compression::ToMe, &schedule[..3]);
        let half = model.decode(&model.encode(&half.unwrap()).unwrap()).unwrap();
        let end = model.advance(&half, Compression::ToMe, &schedule[3..]).unwrap();
        let alone = model.classify(&few, Compression::ToMe, &schedule).unwrap();
        let expected: Vec<_> = alone.into_iter().cycle().take(30).collect();
        assert_close(&model.finish(&end).unwrap(), &expected, 0.02, &engine.to_string());
    }
}
