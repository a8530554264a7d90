//! Published checkpoints with their real weights. The first run fetches 430 MB from Hugging Face.

use std::path::Path;

use iapetus_backends::{Checkpoint, EngineKind, EngineOptions, Model, Precision, top_class};
use iapetus_core::Compression;

use crate::assert_close;
use crate::fixtures::{fixture, transformers_outputs};

const NAMES: [&str; 2] = ["google/vit-base-patch16-224", "facebook/dinov2-small"];

#[test]
fn models_by_name_give_what_transformers_gives_from_the_same_cache() {
    let image = fixture("geotiff/expected.png");
    let output = |name: &str, precision| {
        let mut options = EngineOptions::new(EngineKind::Torch);
        (options.threads, options.precision) = (Some(1), precision);
        let model =
            Model::load(Checkpoint::open(Path::new(name), None).unwrap(), &options).unwrap();
        let picture = model.checkpoint().preprocessing().load(&image).unwrap();
        model.classify(&[picture], Compression::ToMe, &model.shape().dense()).unwrap().remove(0)
    };
    let ours = NAMES.map(|name| output(name, Precision::F32));
    let theirs = transformers_outputs(&image, &NAMES.map(Path::new));
    assert_close(&ours, &theirs, 1e-3, "f32");

    let rounded = output(NAMES[0], Precision::Bf16);
    assert!(rounded != ours[0] && top_class(&rounded) == top_class(&ours[0]));
    assert_close(&[rounded], &theirs[..1], 0.3, "bf16");
}
