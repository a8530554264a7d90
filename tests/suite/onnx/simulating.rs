//! The `onnx` backend in a simulation.

use super::bench::{Bench, IMAGES, NETWORK, TABLE};
use crate::process::{column, json, numbers, shipped};

/// The command for 20 s of the example deployment's world, with `settings`.
fn run(settings: &str) -> String {
    let world = shipped("examples/deployment/scenario.toml");
    format!("run {} --set time.horizon_s=20 --steps --force {settings}", world.display())
}

#[test]
fn cut_tasks_have_the_answers_of_the_uncut_network_and_the_times_of_the_table() {
    let bench = Bench::new();
    bench.succeed(&run(&format!("{NETWORK} {IMAGES} --set measured.backend=onnx --out real")));
    let errors = bench.quality_errors("real");
    assert!(errors.len() == 10 && errors.iter().all(|&error| error < 2e-6), "{errors:?}");
    assert_eq!(json(&bench.shell, "real/summary.json")["quality_source"], "measured");

    // Without images the network runs all the same, and changes no result.
    bench.succeed(&run(&format!("{NETWORK} --out seeded")));
    let of_table = NETWORK.replace("--set measured.onnx_file=nets/residual.onnx", "");
    bench.shell.succeed(&run(&of_table.replace("--set measured.onnx_dims.batch=2", "--out table")));
    assert_eq!(bench.shell.read("seeded/tasks.csv"), bench.shell.read("table/tasks.csv"));
    assert_eq!(bench.shell.read("real/steps.csv"), bench.shell.read("table/steps.csv"));
    assert_eq!(json(&bench.shell, "seeded/summary.json")["quality_source"], "from a stage table");

    bench.shell.write("table.csv", TABLE.replace("1024", "512"));
    bench.succeed(&run(&format!("{NETWORK} {IMAGES} --out halved")));
    let worst = bench.quality_errors("halved").into_iter().fold(0.0, f64::max);
    assert!((2e-6..1e-3).contains(&worst), "FP16 at the cut changed a quality by {worst}");
}

#[test]
fn the_table_that_the_command_writes_runs_for_a_class_of_its_own() {
    let bench = Bench::new();
    bench.profile("external/residual.onnx --dim batch=3 --f16-cuts", "own");
    // This cut overflows FP16, which shows that real tensors cross it even without images.
    let large = "stages=[{stage='large',time_s=0.1,output_bytes=8},\
                 {stage='y',time_s=1000,ground_s=0.1,output_bytes=16}],input_bytes=1e12";
    bench.succeed(&run(&format!(
        "--policy iapetus-search --out out --set workload.classes=[{{name='vit'}},\
         {{name='own',stages_file='own.csv',input_bytes=1e5,onnx_file='nets/external/residual.onnx',\
         onnx_dims={{batch=3}}}},{{name='large',{large},onnx_file='nets/large.onnx'}}] \
         --set workload.rate=1"
    )));
    let [classes, outcomes, reasons] =
        ["class", "outcome", "reason"].map(|title| column(&bench.shell, "out/tasks.csv", title));
    for (class, outcome) in [("own", "accomplished"), ("large", "failed")] {
        let rows: Vec<_> = (0..classes.len()).filter(|&row| classes[row] == class).collect();
        assert!(
            !rows.is_empty() && rows.iter().all(|&row| outcomes[row] == outcome),
            "{reasons:?}"
        );
    }
    assert!(bench.shell.read("out/tasks.csv").contains("too large for FP16"));
}

#[test]
fn a_table_or_a_setting_that_does_not_fit_the_network_is_refused() {
    let bench = Bench::new();
    let tables: [(String, &[&str]); 5] = [
        (TABLE.replace("block", "trunk"), &["no stage `trunk`", "stem; stem_relu"]),
        (TABLE.replace("1024", "1000"), &["`narrow_relu` has 1000", "1024, or 512 as FP16"]),
        (TABLE.replace("block", "pool"), &["`narrow_relu` at an earlier place"]),
        (TABLE.replace("logits", "features"), &["last stage is `logits`"]),
        (
            "stage,time_s,output_bytes,next\nstem,1,1,block or logits\nblock,1,1,\nlogits,1,1,\n"
                .into(),
            &["`stem` branches"],
        ),
    ];
    for (table, words) in tables {
        bench.shell.write("other.csv", table);
        let words =
            [words, &["other.csv is not a table of", "residual.onnx", "profile onnx"]].concat();
        bench.refuse(
            &run(&format!("{NETWORK} --set model.stages_file=other.csv --out out")),
            &words,
        );
    }
    let settings: [(String, &[&str]); 9] = [
        (format!("{NETWORK} --set measured.onnx_dims.batch=1"), &["has 131072", "has 65536"]),
        (NETWORK.replace("--set measured.onnx_dims.batch=2", ""), &["measured.onnx_dims.batch=N"]),
        (format!("{NETWORK} --set measured.backend=torch"), &["measured.backend", "only `onnx`"]),
        (format!("{NETWORK} --set measured.f16=true"), &["measured.f16", "its own types"]),
        (format!("{NETWORK} --set measured.scale=3000"), &["measured.scale", "measured.data_dir"]),
        (
            format!("{NETWORK} --set measured.onnx_file=none.onnx"),
            &["measured.onnx_file", "none.onnx"],
        ),
        ("--set measured.onnx_file=nets/residual.onnx".into(), &["model.stages_file"]),
        ("--set measured.backend=onnx".into(), &["measured.onnx_file"]),
        ("--set measured.onnx_dims.batch=2".into(), &["measured.onnx_file"]),
    ];
    for (settings, words) in settings {
        bench.refuse(&run(&format!("{settings} --out out")), words);
    }
    bench.shell.refuse(&run(&format!("{NETWORK} --out out")), &["pip install onnxruntime"]);
}

#[test]
fn the_worked_example_is_cut_and_needs_no_library() {
    let (bench, example) = (Bench::new(), shipped("examples/models/resnet-50.toml"));
    let cost = |policy: &str| {
        bench.shell.succeed(&format!(
            "run {} --set time.horizon_s=16 --policy {policy} --steps --out {policy}",
            example.display()
        ));
        json(&bench.shell, &format!("{policy}/summary.json"))["penalised_cost"].as_f64().unwrap()
    };
    let search = cost("iapetus-search");
    assert!(["greedy", "ground-only", "local-dense"].iter().all(|policy| search < cost(policy)));
    let firsts = numbers(&bench.shell, "iapetus-search/steps.csv", "first_layer");
    assert!(firsts.iter().any(|&stage| stage > 1.0), "no task was cut");
}
