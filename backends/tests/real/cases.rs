//! Small files in `tests/cases` that were once misread.

use std::path::{Path, PathBuf};

use iapetus_backends::{Checkpoint, LinearHead, Picture};
use serde_json::json;

fn case(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/images").join(name)
}

fn open(name: &str) -> Checkpoint {
    Checkpoint::open(&case(name), None).unwrap()
}

fn picture(name: &str) -> Picture {
    open("timm-flat-config").preprocessing().load(&case(name)).unwrap()
}

#[test]
fn a_geotiff_has_the_colour_that_its_tags_give_it() {
    for (name, colour) in [
        ("offset-black.tif", [0, 0, 0]),
        ("no-data-255.tif", [0, 0, 0]),
        ("masked.tif", [0, 0, 0]),
        ("blue-green-red.tif", [200, 0, 0]),
    ] {
        assert_eq!(picture(name).rgb(), colour.repeat(32 * 32), "{name}");
    }
    assert!(picture("masked.tif").notice().unwrap().contains("all of it is masked"));
}

#[test]
fn a_mask_that_is_cut_off_is_not_taken_for_none() {
    let (checkpoint, bytes) =
        (open("timm-flat-config"), std::fs::read(case("masked.tif")).unwrap());
    for length in 4..bytes.len() {
        let picture = checkpoint.preprocessing().decode(&bytes[..length]);
        assert!(picture.is_err() || picture.unwrap().rgb() == [0; 3 * 32 * 32], "{length}");
    }
}

#[test]
fn timms_flat_config_keeps_its_mean_its_crop_and_its_labels() {
    // The other case has the same settings, under `pretrained_cfg`.
    let flat = open("timm-flat-config");
    assert_eq!(flat.preprocessing(), open("timm-dynamic-size").preprocessing());
    assert_eq!(flat.labels(), ["sea", "land"]);

    let out = tempfile::tempdir().unwrap();
    let head = LinearHead { labels: vec!["ice".into()], weight: vec![0.0; 8], bias: vec![0.0] };
    flat.save_with_head(&head, out.path()).unwrap();
    let saved = Checkpoint::open(out.path(), None).unwrap();
    assert_eq!((saved.labels(), saved.preprocessing()), (&head.labels[..], flat.preprocessing()));
    // timm would take these for the new head's.
    let path = out.path().join("config.json");
    let mut config: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    assert_eq!(config.get("labels"), None);

    config["label_names"] = json!(null);
    config["pretrained_cfg"] = json!({ "input_size": [3, 32, 32], "label_names": ["fog"] });
    std::fs::write(&path, config.to_string()).unwrap();
    assert_eq!(Checkpoint::open(out.path(), None).unwrap().labels(), ["fog"]);
}

#[test]
fn a_timm_model_of_dynamic_size_runs_at_its_input_size() {
    // Four patches of 16 pixels, and the class token.
    assert_eq!(open("timm-dynamic-size").shape().tokens, 5);
}
