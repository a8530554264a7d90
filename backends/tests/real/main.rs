//! Both engines, against transformers and timm. `scripts/test.sh` sets up what these need.

mod cases;
mod checkpoints;
mod codec;
mod cuts;
mod fixtures;
mod geotiffs;
mod images;
mod measuring;
mod references;
mod stock;

use iapetus_backends::{Checkpoint, EngineKind, EngineOptions, Model, Picture};

use crate::fixtures::fixture;

const ENGINES: [EngineKind; 2] = [EngineKind::Torch, EngineKind::Wgpu];
const IMAGES: [&str; 3] = ["square.png", "wide.png", "tall.tiff"];

/// Loads a fixture; `name@side` sets the image size.
fn load(name: &str, engine: EngineKind) -> Model {
    let (name, side) = name.split_once('@').map_or((name, None), |(n, s)| (n, s.parse().ok()));
    let mut options = EngineOptions::new(engine);
    options.threads = Some(1);
    Model::load(Checkpoint::open(&fixture(name), side).unwrap(), &options).unwrap()
}

fn pictures(model: &Model) -> Vec<Picture> {
    let preprocessing = model.checkpoint().preprocessing();
    IMAGES.iter().map(|name| preprocessing.load(&fixture("images").join(name)).unwrap()).collect()
}

#[track_caller]
fn assert_close(found: &[Vec<f32>], expected: &[Vec<f32>], tolerance: f32, case: &str) {
    let (found, expected) = (found.concat(), expected.concat());
    assert!(!found.is_empty() && found.len() == expected.len(), "{case}: {found:?}");
    let gap = found.iter().zip(&expected).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
    assert!(gap <= tolerance, "{case}: off by {gap}\n{found:?}\n{expected:?}");
}
