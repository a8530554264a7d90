//! `train head` and `measure`, on tiny checkpoints and generated images.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::Value;

use crate::command_line::Shell;
use crate::fixtures::{fixture, transformers_outputs};
use crate::process::column;

const SHORT: &str =
    "--set time.horizon_s=4 --set constellation.planes=10 --set constellation.per_plane=12";

fn shell(fixtures: &[&str]) -> Shell {
    let shell = Shell::new();
    for name in fixtures.iter().chain(&["scenes", "images"]) {
        symlink(fixture(name), shell.0.path().join(name)).unwrap();
    }
    shell
}

fn figures(shell: &Shell, run: &str, name: &str) -> Vec<f64> {
    column(shell, &format!("{run}/tasks.csv"), name)
        .iter()
        .map(|cell| cell.parse().unwrap())
        .collect()
}

#[test]
fn a_trained_head_is_a_checkpoint_that_transformers_loads_too() {
    let backbones =
        ["vit-headless", "vit-sharded-bf16", "dinov2", "dinov2-registers", "timm-dinov2"];
    let shell = shell(&[&backbones[..], &["classifier"]].concat());
    let train = |model: &str| {
        format!("train head --model {model} --threads 1 --data scenes --out {model}-head")
    };
    let mut ours = Vec::new();
    for backbone in backbones {
        shell.succeed(&train(backbone));
        let line = shell.succeed(&format!("infer --model {backbone}-head images/square.png"));
        let line: Value = serde_json::from_str(&line).unwrap();
        ours.push(serde_json::from_value::<Vec<f32>>(line["logits"].clone()).unwrap());
    }
    // The fixture's timm model has another input size than its `pretrained_cfg`, which transformers would use.
    let folders = backbones.map(|backbone| shell.0.path().join(format!("{backbone}-head")));
    let folders: Vec<_> = folders[..4].iter().map(|folder| folder.as_path()).collect();
    let theirs = transformers_outputs(&fixture("images/square.png"), &folders);
    assert!(ours.iter().all(|logits| logits.len() == 3) && theirs.len() == 4);
    for (ours, theirs) in ours.iter().zip(theirs) {
        assert!(ours.iter().zip(&theirs).all(|(a, b)| (a - b).abs() < 1e-3), "{ours:?} {theirs:?}");
    }

    // This backbone has learnt the classes, so a head on it must find them.
    let report = shell.succeed(&train("classifier"));
    assert!(
        report.contains("3 classes from 24 images") && report.contains("100.0 % on the 24 images"),
        "{report}"
    );
    shell.refuse(&train("classifier"), &["--force"]);
    shell.refuse("train head --model dinov2 --data scenes --out dinov2 --force", &["own folder"]);
    shell
        .refuse("train head --model dinov2 --data images --out none", &["a folder for each class"]);
}

#[test]
fn one_command_goes_from_a_backbone_to_a_scenario_and_resumes() {
    let shell = shell(&["classifier"]);
    let measure =
        "measure --model classifier --new-head --threads 1 --data scenes --images 4 --out mine";
    assert!(shell.succeed(measure).contains("iapetus run mine/scenario.toml"));

    // As if it had been killed while it recorded the last set.
    let (records, path) = (shell.read("mine/test.jsonl"), shell.0.path().join("mine"));
    let predictor = fs::read(path.join("quality.predictor")).unwrap();
    shell.write("mine/test.jsonl", &records[..records.len() * 2 / 3]);
    for file in ["quality.predictor", "scenario.toml"] {
        fs::remove_file(path.join(file)).unwrap();
    }
    shell.succeed(measure);
    assert!(
        shell.read("mine/test.jsonl") == records
            && fs::read(path.join("quality.predictor")).unwrap() == predictor
    );
    shell.refuse(&format!("{measure} --compress topk"), &["measure.json", "`compress`"]);
    shell.refuse(&measure.replace("mine", "scenes"), &["holds other files"]);

    // Under a schedule that was recorded, the records give each task what the model itself does.
    let run =
        format!("run mine/scenario.toml {SHORT} --policy greedy --set policies.greedy.remove=3");
    assert!(shell.succeed(&format!("{run} --out recorded")).contains("Quality is recorded"));
    let real = "--set measured.model_dir=mine/model --set measured.data_dir=mine/images/test";
    assert!(shell.succeed(&format!("{run} {real} --out real")).contains("Quality is measured"));
    let [recorded, real] = ["recorded", "real"].map(|run| figures(&shell, run, "quality"));
    assert!(recorded.len() == 20 && recorded.iter().any(|it| *it != recorded[0]));
    assert!(recorded.iter().zip(&real).all(|(a, b)| (a - b).abs() < 1e-4), "{recorded:?} {real:?}");
    assert!(shell.succeed(&format!("run mine/scenario.toml {SHORT}")).contains("100.00 %"));
    shell.refuse("run mine/scenario.toml --set model.compression=topk", &["records are of tome"]);
}

#[test]
fn agreement_needs_no_labels() {
    let shell = shell(&["classifier"]);
    fs::create_dir(shell.0.path().join("loose")).unwrap();
    for (class, index) in
        ["field", "harbour"].into_iter().flat_map(|class| (0..8).map(move |it| (class, it)))
    {
        let image = fixture("scenes/train").join(class).join(format!("{index}.png"));
        symlink(image, shell.0.path().join(format!("loose/{class}{index}.png"))).unwrap();
    }
    let measure =
        "measure --model classifier --threads 1 --data loose --images 2 --no-costs --out mine";
    shell.refuse(measure, &["unless quality is `agreement`"]);
    shell.succeed(&format!("{measure} --quality agreement"));

    let real = "--set measured.model_dir=classifier --set measured.data_dir=loose";
    for (source, settings) in [("recorded agreement", ""), ("measured agreement", real)] {
        let quality = |policy: &str| {
            let run = format!(
                "run mine/scenario.toml {SHORT} {settings} --policy {policy} --out run --force"
            );
            assert!(shell.succeed(&run).contains(&format!("Quality is {source}")));
            assert!(
                serde_json::from_str::<Value>(&shell.read("run/summary.json")).unwrap()["accuracy"]
                    .is_null()
            );
            figures(&shell, "run", "quality")
        };
        assert!(quality("local-dense").iter().all(|quality| (quality - 1.0).abs() < 1e-5));
        assert!(quality("greedy").iter().any(|quality| *quality < 0.9999));
    }
}

#[test]
fn measure_fits_a_codec_whose_records_are_what_the_model_does_and_adds_one_to_an_old_folder() {
    let shell = shell(&["classifier"]);
    let measure =
        "measure --model classifier --threads 1 --data scenes --images 5 --no-costs --out mine";
    assert!(shell.succeed(measure).contains("Measured for the codec"));
    assert!(!fixture("classifier/iapetus.codec").exists());

    // A folder of a release without the codec had no `model` here, and no codings in its records.
    let with_codings = shell.read("mine/test.jsonl");
    fs::remove_dir_all(shell.0.path().join("mine/model")).unwrap();
    for set in ["calibration", "test"] {
        let strip = |line: &str| {
            let mut line: serde_json::Map<String, Value> = serde_json::from_str(line).unwrap();
            line.retain(|key, _| !key.starts_with("cod"));
            format!("{}\n", Value::Object(line)).replace("records/3", "records/2")
        };
        let file = format!("mine/{set}.jsonl");
        shell.write(&file, shell.read(&file).lines().map(strip).collect::<String>());
    }
    let run = format!("run mine/scenario.toml {SHORT} --set constellation.per_plane=22");
    shell.succeed(&run);
    shell.succeed(measure);
    assert!(shell.read("mine/test.jsonl").lines().skip(1).eq(with_codings.lines().skip(1)));

    let run = format!("{run} --policy sps-ao --set policies.sps-ao.keep=[0.25] --steps");
    let real = "--set measured.model_dir=mine/model --set measured.data_dir=mine/images/test";
    shell.succeed(&format!("{run} --out recorded"));
    let (_, _, notices) = shell.run(&format!("{run} {real} --out real"));
    assert!(!notices.contains("codec"), "{notices}");
    let mean = |run, name| figures(&shell, run, name).iter().sum::<f64>() / 20.0;
    assert!((mean("recorded", "quality") - mean("real", "quality")).abs() < 0.02);
    let sent = |run: &str| {
        let sizes = column(&shell, &format!("{run}/steps.csv"), "bytes");
        sizes.iter().filter_map(|cell| cell.parse::<f64>().ok()).sum::<f64>()
    };
    assert!((sent("real") / sent("recorded") - 1.0).abs() < 0.05);
    shell.succeed("run real/scenario.toml --out again");
    assert_eq!(shell.read("real/tasks.csv"), shell.read("again/tasks.csv"));

    for (settings, words) in [
        ("--set measured.model_dir=classifier", "has no fitted codec"),
        ("--set measured.scale=200", "has a codec for other weights"),
    ] {
        let (code, _, notices) = shell.run(&format!("{run} {real} {settings} --out other --force"));
        assert!(code == 0 && notices.contains(words), "{notices}");
    }
    shell.write("mine/model/iapetus.codec", "");
    shell.refuse(&format!("{run} {real} --out other --force"), &["iapetus.codec", "delete it"]);
}

#[test]
fn profile_codec_does_that_step_alone() {
    let shell = shell(&["classifier", "dinov2", "vit-headless"]);
    let profile = |model: &str, test: &str, out: &str| {
        format!(
            "profile codec --model {model} --threads 1 --data scenes/train --test scenes/{test} --out {out}"
        )
    };
    assert!(shell.succeed(&profile("classifier", "test", "own")).contains("A JPEG is"));
    shell.succeed("infer --model own images/square.png");
    shell.succeed(&profile("own", "calibration", "own"));
    shell.refuse(&profile("classifier", "train", "own"), &["--data has this image too"]);
    shell.refuse(&profile("classifier", "test", "dinov2"), &["other files than the model's"]);
    shell.refuse(&profile("vit-headless", "test", "new"), &["iapetus train head"]);
}
