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
    black: Option<f64>,
    /// The most that a lossy file's levels may be off on average.
    tolerance: usize,
    like: Option<String>,
}

fn load(name: &str, case: &Case) -> Result<Picture, InferenceError> {
    let rendering = Rendering { bands: case.bands, scale: case.scale, black: case.black };
    let checkpoint = Checkpoint::open(&fixture("vit"), None).unwrap().with_rendering(rendering);
    checkpoint.preprocessing().load(&fixture(name))
}

/// The cases in a folder of the fixtures, by their paths there.
fn cases(folder: &str) -> Vec<(String, Case)> {
    let json = std::fs::read(fixture(folder).join("cases.json")).unwrap();
    let cases: BTreeMap<String, Case> = serde_json::from_slice(&json).unwrap();
    cases.into_iter().map(|(name, case)| (format!("{folder}/{name}"), case)).collect()
}

#[test]
fn scales_masks_and_colours_give_gdals_values_at_every_pixel() {
    let cases = cases("tagged");
    assert_eq!(cases.len(), 25);
    let differs = |(name, case): &(String, Case)| {
        let like = format!("tagged/{}", case.like.as_ref().unwrap());
        load(name, case).unwrap().rgb() != load(&like, &Case::default()).unwrap().rgb()
    };
    let wrong: Vec<_> = cases.into_iter().filter(differs).map(|(name, _)| name).collect();
    assert_eq!(wrong, [""; 0]);
}

#[test]
fn tags_in_a_file_beside_the_image_are_not_silently_lost() {
    // One with only statistics is among the cases that are read.
    assert!(fixture("tagged/sentinel-cog.tif.aux.xml").exists());
    for (name, beside) in [("scale", "tif.aux.xml"), ("mask", "tif.msk")] {
        let error =
            load(&format!("tagged/{name}-beside.tif"), &Case::default()).unwrap_err().to_string();
        assert!(error.contains(beside) && error.contains("gdal_translate"), "{error}");
    }
}

#[test]
fn the_black_level_is_below_the_white_and_is_part_of_the_fingerprint() {
    let error = load("tagged/sentinel.tif", &Case { black: Some(2.0), ..Case::default() });
    assert!(error.unwrap_err().to_string().contains("2 would be black and 1 white"));
    let [plain, white, black] =
        [(None, None), (Some(9.0), None), (None, Some(9.0))].map(|(scale, black)| {
            let checkpoint = Checkpoint::open(&fixture("vit"), None).unwrap();
            checkpoint
                .with_rendering(Rendering { bands: None, scale, black })
                .fingerprint()
                .unwrap()
        });
    assert!(black != plain && black != white);
}

#[test]
fn every_type_layout_and_compression_gives_the_same_picture() {
    let cases = cases("geotiff");
    assert!(cases.len() > 30);
    for (name, case) in cases {
        let like = case.like.as_deref().unwrap_or("expected.png");
        let expected = load(&format!("geotiff/{like}"), &Case::default()).unwrap();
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
    let refusal =
        |name: &str, case| load(&format!("geotiff/{name}"), &case).unwrap_err().to_string();
    assert!(refusal("sentinel.tif", with(None, None)).contains("13 bands; choose those"));
    assert!(refusal("float.tif", with(Some([4, 3, 2]), None)).contains("band 4 is asked for"));
    assert!(refusal("sentinel-float.tif", with(Some([4, 3, 2]), None)).contains("--scale"));
    assert!(refusal("lerc.tif", with(None, None)).contains("gdal_translate"));
    let dark = load("geotiff/sentinel.tif", &with(Some([4, 3, 2]), None)).unwrap();
    assert!(dark.notice().unwrap().contains("nearly black: its values reach 3000"));
}

#[test]
fn a_damaged_file_is_read_or_refused_but_never_panics() {
    let checkpoint = Checkpoint::open(&fixture("vit"), None).unwrap();
    let mut refused = 0;
    for (number, (name, _)) in (0..).zip(["geotiff", "tagged"].into_iter().flat_map(cases)) {
        let original = std::fs::read(fixture(&name)).unwrap();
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
