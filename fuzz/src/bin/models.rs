//! ONNX graphs as far as their cuts, and GeoTIFFs as far as their pixels.

#![no_main]

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::LazyLock;

use iapetus_backends::{Dimensions, ImageInput, InferenceError, Network, Rendering};
use iapetus_fuzz::file;

fn open(path: &Path) -> Result<Network, InferenceError> {
    Network::open(path, &Dimensions { values: &BTreeMap::new(), option: "--dim" }).or_else(|_| {
        let values = &BTreeMap::from([("batch".into(), 1)]);
        Network::open(path, &Dimensions { values, option: "--dim" })
    })
}

static IMAGES: LazyLock<ImageInput> = LazyLock::new(|| {
    // The seeds keep their weights in this file, of which nothing is read.
    file("weights.bin", vec![0; 1 << 16]);
    let path = file("residual.onnx", include_bytes!("../../seeds/models/residual.onnx"));
    ImageInput::of(&open(&path).expect("the seed is good"), Rendering::default())
        .expect("it takes images")
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if data.starts_with(b"II") || data.starts_with(b"MM") {
        drop(IMAGES.preprocessing().decode(data));
    } else if let Ok(network) = open(&file("input.onnx", data)) {
        drop((network.input_bytes(), network.files()));
        drop(ImageInput::of(&network, Rendering::default()));
    }
});
