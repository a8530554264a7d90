//! GeoTIFFs, as GDAL writes them.

use std::collections::BTreeMap;

use iapetus_backends::{Checkpoint, InferenceError, Picture, Rendering};
use iapetus_core::random::stream;
use rand::Rng;
use serde::Deserialize;

use crate::fixture;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Case {
    bands: Option<[u16; 3]>,
    scale: Option<f64>,
    /// The most that a lossy file's levels may be off on average.
    tolerance: usize,
    like: Option<String>,
}

fn load(name: &str, case: &Case) -> Result<Picture, InferenceError> {
    let rendering = Rendering { bands: case.bands, scale: case.scale };
    let checkpoint = Checkpoint::open(&fixture("vit"), None).unwrap().with_rendering(rendering);
    checkpoint.preprocessing().load(&fixture("geotiff").join(name))
}

fn cases() -> BTreeMap<String, Case> {
    serde_json::from_slice(&std::fs::read(fixture("geotiff/cases.json")).unwrap()).unwrap()
}

#[test]
fn every_type_layout_and_compression_gives_the_same_picture() {
    let cases = cases();
    assert!(cases.len() > 30);
    for (name, case) in cases {
        let expected =
            load(case.like.as_deref().unwrap_or("expected.png"), &Case::default()).unwrap();
        let found = load(&name, &case).unwrap();
        let gaps = found.rgb().iter().zip(expected.rgb()).map(|(a, b)| usize::from(a.abs_diff(*b)));
        let total: usize = gaps.sum();
        assert!(total <= case.tolerance * found.rgb().len(), "{name} is off by {total} levels");
        assert_eq!(found.notice(), None, "{name}");
    }
}

#[test]
fn what_needs_a_choice_names_the_setting() {
    let with = |bands, scale| Case { bands, scale, ..Case::default() };
    let refusal = |name, case| load(name, &case).unwrap_err().to_string();
    assert!(refusal("sentinel.tif", with(None, None)).contains("13 bands; choose those"));
    assert!(refusal("float.tif", with(Some([4, 3, 2]), None)).contains("band 4 is asked for"));
    assert!(refusal("sentinel-float.tif", with(Some([4, 3, 2]), None)).contains("--scale"));
    assert!(refusal("lerc.tif", with(None, None)).contains("gdal_translate"));
    let dark = load("sentinel.tif", &with(Some([4, 3, 2]), None)).unwrap();
    assert!(dark.notice().unwrap().contains("nearly black: its values reach 3000"));
}

#[test]
fn a_damaged_file_is_read_or_refused_but_never_panics() {
    let checkpoint = Checkpoint::open(&fixture("vit"), None).unwrap();
    let mut refused = 0;
    for (number, name) in (0..).zip(cases().keys()) {
        let original = std::fs::read(fixture("geotiff").join(name)).unwrap();
        let mut random = stream(1, "damage", number);
        for _ in 0..40 {
            let mut bytes = original.clone();
            // The tags are at the start. Small values keep the picture small, and so the test quick.
            bytes[random.random_range(4..original.len().min(400))] = random.random_range(0..9);
            refused += usize::from(checkpoint.preprocessing().decode(&bytes).is_err());
        }
    }
    assert!(refused > 100, "{refused}");
}
