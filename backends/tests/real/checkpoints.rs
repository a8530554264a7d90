//! Checkpoints that are wrong, and what the user is told.

use std::fs;
use std::path::Path;

use iapetus_backends::{Checkpoint, EngineKind, EngineOptions, Model};
use safetensors::SafeTensors;
use serde_json::{Value, json};

use crate::fixtures::{copy_of, fixture};

#[track_caller]
fn assert_refused(folder: &Path, words: &[&str]) {
    let options = EngineOptions::new(EngineKind::Torch);
    let loaded = Checkpoint::open(folder, None).and_then(|found| Model::load(found, &options));
    let error = loaded.err().expect("a refusal");
    assert!(error.is_bad_input());
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{error}");
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

fn set(path: &Path, key: &str, value: Value) {
    edit(path, |bytes| {
        let mut config: Value = serde_json::from_slice(bytes).unwrap();
        *key.split('.').fold(&mut config, |table, key| &mut table[key]) = value;
        *bytes = config.to_string().into_bytes();
    });
}

#[test]
fn a_file_that_is_cut_off_names_the_tensor_that_it_ends_in() {
    let copy = copy_of("timm-vit");
    let weights = copy.path().join("model.safetensors");
    edit(&weights, |bytes| bytes.truncate(bytes.len() - 1));
    assert_refused(copy.path(), &["model.safetensors", "cut off", "tensor `pos_embed`"]);
    for length in [100, 4, 0] {
        edit(&weights, |bytes| bytes.truncate(length));
        assert_refused(copy.path(), &["cut off inside its header"]);
    }
    fs::write(&weights, "version 1\noid sha256:0\nsize 1\n").unwrap();
    assert_refused(copy.path(), &["git lfs pull"]);
}

#[test]
fn every_missing_tensor_is_named() {
    for name in ["dinov2", "timm-dinov2"] {
        let copy = copy_of(name);
        let weights = copy.path().join("model.safetensors");
        let bytes = fs::read(&weights).unwrap();
        let all = SafeTensors::deserialize(&bytes).unwrap();
        for missing in all.names().into_iter().filter(|name| !name.ends_with("mask_token")) {
            let rest = all.iter().filter(|(name, _)| *name != missing);
            fs::write(&weights, safetensors::serialize(rest, None).unwrap()).unwrap();
            assert_refused(copy.path(), &[&format!("`{missing}`"), "missing"]);
        }
    }
}

#[test]
fn a_missing_shard_is_named_with_a_tensor_of_its() {
    let copy = copy_of("vit-sharded-bf16");
    let mut files = fs::read_dir(copy.path()).unwrap().map(|entry| entry.unwrap().path());
    fs::remove_file(files.find(|path| path.to_string_lossy().contains("00002-of")).unwrap())
        .unwrap();
    assert_refused(copy.path(), &["00002-of", "tensor `vit."]);
}

#[test]
fn a_tensor_of_nan_is_named() {
    let copy = copy_of("timm-vit");
    edit(&copy.path().join("model.safetensors"), |bytes| {
        *bytes.last_chunk_mut().unwrap() = f32::NAN.to_le_bytes();
    });
    assert_refused(copy.path(), &["tensor `pos_embed` holds NaN"]);
}

#[test]
fn a_configuration_that_is_wrong_or_does_not_fit_the_weights_is_refused() {
    const CONFIG: &str = "config.json";
    const PROCESSOR: &str = "preprocessor_config.json";
    let cases = [
        ("vit", CONFIG, "hidden_size", json!(64), "projection.weight` has shape [32, 3, 8, 8]"),
        ("vit", CONFIG, "hidden_size", json!("32"), "hidden_size: invalid type"),
        ("vit", CONFIG, "num_hidden_layers", json!(3), "`vit.encoder.layer.3."),
        ("vit", CONFIG, "num_hidden_layers", json!(5), "`vit.encoder.layer.4."),
        ("vit", CONFIG, "num_attention_heads", json!(0), "cannot be 0"),
        ("vit", CONFIG, "num_attention_heads", json!(5), "5 attention heads"),
        ("vit", CONFIG, "patch_size", json!(0), "`patch_size`"),
        ("vit", CONFIG, "hidden_act", json!("quick_gelu"), "`hidden_act` is `quick_gelu`"),
        ("vit", CONFIG, "model_type", json!("swin"), "`model_type` is `swin`"),
        ("vit", CONFIG, "id2label", json!({"0": "one"}), "`classifier.weight` has shape [3, 32]"),
        ("vit", PROCESSOR, "image_std", json!([0.5, 0.0, 0.5]), "must be positive"),
        ("vit", PROCESSOR, "size", json!(4), "0 patches"),
        ("timm-vit", CONFIG, "architecture", json!("resnet50"), "no plain ViT"),
        ("timm-vit", CONFIG, "model_args", json!({}), "has shape [32, 3, 16, 16]"),
        ("timm-vit", CONFIG, "model_args.act_layer", json!("relu"), "`model_args.act_layer`"),
    ];
    for (name, file, key, value, words) in cases {
        let copy = copy_of(name);
        set(&copy.path().join(file), key, value);
        assert_refused(copy.path(), &[words]);
    }
}

#[test]
fn missing_preprocessing_is_assumed_aloud() {
    let (copy, original) = (copy_of("vit"), Checkpoint::open(&fixture("vit"), None).unwrap());
    fs::remove_file(copy.path().join("preprocessor_config.json")).unwrap();
    let assumed = Checkpoint::open(copy.path(), None).unwrap();
    assert!(assumed.notice().unwrap().contains("preprocessor_config.json is missing"));
    assert_eq!(original.notice(), None);
    assert_eq!(assumed.preprocessing(), original.preprocessing());
    assert_eq!(assumed.labels(), ["field", "harbour", "forêt"]);
}

#[test]
fn the_fingerprint_follows_weights_and_preprocessing_but_not_the_folder() {
    let print =
        |folder: &Path, side| Checkpoint::open(folder, side).unwrap().fingerprint().unwrap();
    let (copy, original) = (copy_of("vit"), print(&fixture("vit"), None));
    assert_eq!(print(copy.path(), None), original);
    assert_ne!(print(copy.path(), Some(32)), original);
    edit(&copy.path().join("model.safetensors"), |bytes| *bytes.last_mut().unwrap() ^= 1);
    assert_ne!(print(copy.path(), None), original);
}

#[test]
fn configurations_as_older_releases_and_the_trainer_wrote_them_are_read() {
    let copy = copy_of("vit");
    set(
        &copy.path().join("preprocessor_config.json"),
        "feature_extractor_type",
        json!("ViTFeatureExtractor"),
    );
    let [both, one] =
        [copy.path(), &fixture("vit")].map(|folder| Checkpoint::open(folder, None).unwrap());
    assert_eq!(both.preprocessing(), one.preprocessing());

    // Without its arguments, the model is taken for a full-sized one, which its weights are not.
    let copy = copy_of("timm-vit");
    for key in ["model_args", "pretrained_cfg", "label_names"] {
        set(&copy.path().join("config.json"), key, Value::Null);
    }
    assert_refused(copy.path(), &["has shape [32, 3, 16, 16]"]);
}

#[test]
fn a_family_that_cannot_run_is_named_with_no_advice_about_its_files() {
    let config = "config.json";
    for (folder, file, contents, family) in [
        ("model", config, r#"{"model_type": "dinov3_vit"}"#, "DINOv3"),
        ("model", config, r#"{"architecture": "vit_small_patch16_dinov3"}"#, "DINOv3"),
        ("model", config, r#"{"architecture": "prithvi_eo_v2_300"}"#, "Prithvi"),
        ("model", "Prithvi_100M.pt", "", "Prithvi"),
        ("model", "clay-v1.5.ckpt", "", "Clay"),
        ("satmae-vitlarge-fmow", config, r#"{"embed_dim": 1024}"#, "SatMAE"),
        ("model", config, r#"{"channel_groups": [[0, 1, 2]]}"#, "SatMAE"),
    ] {
        let root = tempfile::tempdir().unwrap();
        let folder = root.path().join(folder);
        fs::create_dir(&folder).unwrap();
        fs::write(folder.join(file), contents).unwrap();
        let error = Checkpoint::open(&folder, None).unwrap_err().to_string();
        assert!(
            error.contains(&format!("this is {family}, ")) && !error.contains("save"),
            "{error}"
        );
    }
    let copy = copy_of("vit");
    fs::write(copy.path().join("clay-v2.txt"), "").unwrap();
    fs::remove_file(copy.path().join("model.safetensors")).unwrap();
    assert_refused(copy.path(), &["there is no model.safetensors"]);
}
