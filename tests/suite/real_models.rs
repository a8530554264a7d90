//! `infer`, `profile` and the measured path, on a tiny classifier and generated images.

use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use crate::command_line::Shell;
use crate::fixtures::fixture;

const MODEL: &str = "--model classifier --threads 1";

fn shell() -> Shell {
    let shell = Shell::new();
    for name in ["classifier", "scenes", "images", "dinov2", "vit-headless", "expected.json"] {
        symlink(fixture(name), shell.0.path().join(name)).unwrap();
    }
    shell
}

fn lines(output: &str) -> Vec<Value> {
    output.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn infer_prints_the_reference_logits_whole_or_cut_across_backends() {
    let shell = shell();
    let expected: Value = serde_json::from_str(&shell.read("expected.json")).unwrap();
    let images = "images/square.png images/wide.png images/tall.tiff";
    for (options, logits, tokens) in [
        ("--backend wgpu", &expected["dense"]["dinov2"], [37; 4]),
        (
            "--backend torch --compress tome --remove 5",
            &expected["compressed"][0]["logits"],
            [32, 27, 22, 17],
        ),
        (
            "--backend torch,wgpu --compress topk --remove 0,99,0,1 --cut 1,3 --batch 2",
            &expected["compressed"][4]["logits"],
            [37, 19, 19, 18],
        ),
    ] {
        let found = lines(&shell.succeed(&format!("infer --model dinov2 {options} {images}")));
        assert_eq!(found.len(), 3);
        for (index, (line, image)) in found.iter().zip(images.split(' ')).enumerate() {
            assert_eq!(
                [&line["image"], &line["label"], &line["tokens"]],
                [&json!(image), &json!("harbour"), &json!(tokens)]
            );
            let gap = |class: usize| {
                line["logits"][class].as_f64().unwrap() - logits[index][class].as_f64().unwrap()
            };
            assert!((0..3).all(|class| gap(class).abs() < 2e-3), "{options}: {line}");
        }
    }
    let headless =
        &lines(&shell.succeed("infer --model vit-headless --backend torch images/wide.png"))[0];
    assert!(headless["label"].is_null() && headless["features"].as_array().unwrap().len() == 32);
}

#[test]
fn infer_names_what_is_wrong_and_still_answers_for_the_good_images() {
    let shell = shell();
    for (options, words) in [
        ("--backend metal", "torch and wgpu"),
        ("--backend torch --remove 3", "--compress"),
        ("--backend torch --compress tome --remove 1,1,1,1,1", "has 4 layers"),
        ("--backend torch --cut 5", "has 4 layers"),
        ("--backend torch --cut 2,1", "must rise"),
        ("--backend torch,wgpu", "only 1 part"),
        ("--backend torch --device cuda:99", "CUDA devices"),
        ("--backend wgpu --device abacus", "no wgpu adapter is named `abacus`"),
        ("--backend wgpu --precision f16", "f32 only"),
    ] {
        shell.refuse(&format!("infer {MODEL} {options} images/wide.png"), &[words]);
    }
    shell.refuse(
        "infer --model images --backend torch images/wide.png",
        &["images", "no config.json"],
    );

    shell.write("notes.png", "not an image");
    let (code, output, errors) =
        shell.run(&format!("infer {MODEL} --backend torch notes.png images/wide.png"));
    assert_eq!((code, lines(&output).len()), (2, 1));
    assert!(errors.contains("notes.png: this is not a JPEG, PNG or TIFF"), "{errors}");
}

/// The steps of docs/how-to/measured-path.md.
#[test]
fn the_measured_path_ends_in_a_repeatable_run_on_real_images() {
    let shell = shell();
    let output = shell.succeed(&format!(
        "profile cost {MODEL} --backend torch --batch 4 --rounds 1 --out costs.json"
    ));
    assert!(output.contains("error on unseen schedules"), "{output}");
    for split in ["train", "calibration", "test"] {
        let profile = format!(
            "profile quality {MODEL} --backend torch --data scenes/{split} --out {split}.jsonl"
        );
        assert!(shell.succeed(&format!("{profile} --tasks 2")).contains("from 2 tasks"));
        assert!(shell.succeed(&profile).contains("from 6 tasks"));
    }

    let train = "train predictor --records train.jsonl --out own.predictor";
    shell.refuse(
        &format!("{train} --calibration train.jsonl"),
        &["which the training records have"],
    );
    shell.refuse(
        &format!("{train} --calibration costs.json"),
        &["costs.json", "iapetus profile quality"],
    );
    let output =
        shell.succeed(&format!("{train} --calibration calibration.jsonl --test test.jsonl"));
    for row in ["full", "without content", "without depth", "without history"] {
        assert!(output.contains(row), "{output}");
    }

    shell.write(
        "own.toml",
        "time.horizon_s = 4
         constellation = { planes = 10, per_plane = 12 }
         workload = { images = 4, quality_target = 0.0 }
         predictor.file = 'own.predictor'
         measured = { costs_file = 'costs.json', model_dir = 'classifier', data_dir = 'scenes/test', threads = 1 }",
    );
    let output = shell.succeed("run own.toml --out a");
    assert!(output.contains("Quality is measured") && output.contains("Top-1"), "{output}");
    let summary: Value = serde_json::from_str(&shell.read("a/summary.json")).unwrap();
    assert_eq!(
        [&summary["quality_source"], &summary["cost_source"]],
        ["measured", "partly measured"]
    );
    assert!(
        summary["accomplished"] == 20 && summary["accuracy"].as_f64().unwrap() > 0.7,
        "{summary}"
    );
    shell.succeed("run a/scenario.toml --out b");
    assert_eq!(shell.read("a/tasks.csv"), shell.read("b/tasks.csv"));

    // The dense baseline's time is the table's, and it loses no quality.
    shell.succeed(
        "run own.toml --policy local-dense --set measured.eclipse_costs_file=costs.json --out c",
    );
    let dense: Value = serde_json::from_str(&shell.read("c/summary.json")).unwrap();
    let table: Value = serde_json::from_str(&shell.read("costs.json")).unwrap();
    let (batch, number) = (&table["batches"][0], |value: &Value| value.as_f64().unwrap());
    let full = batch["by_tokens"].as_array().unwrap().last().unwrap();
    let ends: f64 = batch["layer_s"].as_array().unwrap().iter().map(number).sum();
    let expected = ends + 4.0 * (number(&full["attention_s"]) + number(&full["mlp_s"]));
    assert!((number(&dense["breakdown"]["compute_s"]) - expected).abs() < 1e-7, "{dense}");
    assert!(number(&dense["quality_loss"]) < 1e-5, "{dense}");

    // SPS-AO's activations really go through the codec, so no two have quite the same size.
    shell.succeed("run own.toml --policy sps-ao --set policies.sps-ao.keep=[0.9] --set constellation.per_plane=22 --steps --out d");
    let (coded, steps): (Value, _) =
        (serde_json::from_str(&shell.read("d/summary.json")).unwrap(), shell.read("d/steps.csv"));
    let transfers = steps.lines().filter(|row| row.contains(",transfer,"));
    let sizes: Vec<u64> =
        transfers.map(|row| row.split(',').nth(6).unwrap().parse().unwrap()).collect();
    let fp16_bytes = 4.0
        * number(&table["model"]["shape"]["tokens"])
        * number(&table["model"]["shape"]["width"])
        * 2.0;
    assert!(sizes.len() == 60 && sizes.iter().any(|&size| size != sizes[0]), "{sizes:?}");
    assert!(
        sizes.iter().all(|&size| (size as f64) < 0.7 * fp16_bytes),
        "{sizes:?} of {fp16_bytes}"
    );
    assert!(coded["accomplished"] == 20 && number(&coded["accuracy"]) > 0.7, "{coded}");

    // A cost table alone leaves quality to the model, and says so.
    let table_only =
        "run own.toml --policy local-dense --set measured.model_dir= --set measured.data_dir=";
    assert!(shell.succeed(table_only).contains("Quality is modelled"));
    shell.refuse("run own.toml --set workload.images=32", &["measured.costs_file", "--batch 32"]);
    shell.refuse(
        "run own.toml --set measured.model_dir=dinov2",
        &["measured.costs_file", "but the model is"],
    );
    shell.refuse(
        "run own.toml --set measured.data_dir=",
        &["measured.model_dir", "measured.data_dir"],
    );
    shell.refuse("run own.toml --set measured.data_dir=scenes", &["no class `calibration`"]);
}
