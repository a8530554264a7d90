//! `iapetus profile onnx`.

use std::fs;

use super::bench::Bench;

fn listing(stages: &[(String, u64)]) -> String {
    stages.iter().map(|(name, bytes)| format!("{name}:{bytes}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_network_has_its_stages_and_sizes_and_every_cut_gives_the_uncut_outputs() {
    let residual = "stem:131072 stem_relu:131072 block:131072 narrow:1024 narrow_relu:1024 \
                    wide:16384 pool:256 features:256 logits:32";
    let cases = [
        ("residual.onnx", "--dim batch=2", residual, 1e-5),
        ("external/residual.onnx", "--dim batch=2", residual, 1e-5),
        (
            "residual.onnx",
            "--dim batch=1 --f16-cuts --image nets/scenes/town/town0.png",
            "stem:32768 stem_relu:32768 block:32768 narrow:256 narrow_relu:256 wide:4096 pool:64 \
             features:64 logits:16",
            1e-2,
        ),
        (
            "residual.onnx",
            "--dim batch=1 --max-stages 3",
            "narrow:512 features:128 logits:16",
            1e-5,
        ),
        // A cut that is an output too goes with the result.
        ("features.onnx", "--dim batch=1 --max-stages 2", "features:128 logits:144", 1e-5),
        (
            "types.onnx",
            "--dim x_0=1 --f16-cuts",
            "int64:384 double:384 float16:96 int16:96 int32:192 bright:48 dark:48",
            0.0,
        ),
        ("quantised.onnx", "", "q0:256 q1:256 q2:256 y:1024", 0.0),
        ("inputs.onnx", "", "mixed:16 y:16", 1e-6),
    ];
    let (bench, names) = (Bench::new(), ["a", "b", "c", "d", "e", "f", "g", "h"]);
    for ((network, options, stages, _), name) in cases.iter().zip(names) {
        assert_eq!(listing(&bench.profile(&format!("{network} {options}"), name)), *stages);
    }
    let profiles: Vec<_> = cases.iter().map(|case| case.0).zip(names).collect();
    let differences = bench.differences(&profiles);
    assert_eq!(differences.len(), cases.len());
    for ((network, options, stages, tolerance), gaps) in cases.iter().zip(&differences) {
        // One pass for each cut, one with all, and one with none.
        assert_eq!(gaps.len(), stages.split(' ').count() + 1);
        assert!(gaps.iter().all(|gap| gap <= tolerance), "{network} {options}: {gaps:?}");
    }
    assert!(differences[2].iter().any(|&gap| gap > 1e-5), "nothing crossed as FP16");
    let table = bench.shell.read("a.csv");
    assert!(table.contains("residual.onnx") && table.contains("the CPU with 1 thread"), "{table}");
}

#[test]
fn the_cuts_of_random_graphs_are_those_that_brute_force_finds() {
    let bench = Bench::new();
    let expected = bench.expected();
    let graphs = expected["random"].as_object().unwrap();
    for (network, stages) in graphs {
        let found: Vec<_> = bench.profile(network, network).into_iter().map(|it| it.0).collect();
        assert_eq!(*stages, serde_json::json!(found), "{network}");
    }
    let profiles: Vec<_> = graphs.keys().map(|name| (name.as_str(), name.as_str())).collect();
    let gaps = bench.differences(&profiles).concat();
    assert!(gaps.len() > 50 && gaps.iter().all(|&gap| gap < 1e-5), "{gaps:?}");
}

#[test]
fn a_detector_is_cut_before_its_boxes_and_a_long_chain_within_the_limit() {
    let bench = Bench::new();
    let stages = bench.profile("detector.onnx", "detector");
    assert!(listing(&stages).starts_with("heat:256 scores:256 boxes:") && stages.len() == 3);
    assert!(bench.differences(&[("detector.onnx", "detector")])[0].iter().all(|&gap| gap < 1e-6));
    let stages = bench.profile("long.onnx", "long");
    assert_eq!((stages.len(), &*stages[255].0), (256, "s299"));
}

#[test]
fn a_file_that_cannot_be_cut_gets_its_cause_and_what_to_do() {
    let bench = Bench::new();
    let whole = fs::read(bench.file("nets/residual.onnx")).unwrap();
    bench.shell.write("short.onnx", &whole[..whole.len() / 2]);
    bench.shell.write("empty.onnx", "");
    bench.shell.write("pointer.onnx", "version https://git-lfs.github.com/spec/v1\n");
    fs::copy(bench.file("nets/external/residual.onnx"), bench.file("alone.onnx")).unwrap();
    let cases: &[(&str, &[&str])] = &[
        ("nets/control.onnx", &["control.onnx", "If node `choice` is control flow", "tracing"]),
        ("nets/uncuttable.onnx", &["uncuttable.onnx", "no point", "x; a", "one row"]),
        ("nets/residual.onnx", &["residual.onnx", "unknown", "--dim batch=N"]),
        ("nets/types.onnx", &["--dim x_0=N"]),
        ("nets/residual.onnx --dim batsh=1", &["did you mean `batch`?"]),
        ("nets/residual.onnx --dim batch=0", &["at least 1"]),
        ("nets/residual.onnx --dim batch=1 --dim batch=2", &["two sizes"]),
        ("nets/residual.onnx --dim batch=4000000000", &["the limit is 2 GiB"]),
        ("nets/residual.onnx --dim batch", &["batch=8"]),
        ("nets/inputs.onnx --dim batch=1", &["leave out --dim batch"]),
        ("nets/inputs.onnx --image nets/scenes/town/town0.png", &["not one batch of RGB images"]),
        ("nets/inputs.onnx --device abacus", &["no device `abacus`", "cuda:N"]),
        ("nets/inputs.onnx --device tensorrt", &["built without", "pip install onnxruntime-gpu"]),
        ("nets/unknown.onnx", &["unknown.onnx", "cannot load it", "Frobnicate"]),
        ("nets/dangling.onnx", &["nothing makes `nowhere`"]),
        ("nets/circular.onnx", &["a loop of nodes"]),
        ("nets/large.onnx --f16-cuts", &["`large`", "too large for FP16"]),
        ("alone.onnx", &["`weights.bin`, which is not beside it"]),
        ("short.onnx", &["short.onnx", "cut short"]),
        ("empty.onnx", &["not an ONNX model"]),
        ("nets/config.json", &["not an ONNX model"]),
        ("pointer.onnx", &["git lfs pull"]),
        ("nets", &["not a file"]),
        ("missing.onnx", &["missing.onnx", "No such file"]),
    ];
    for (arguments, words) in cases {
        bench.refuse(&format!("profile onnx {arguments} --out stages.csv --no-power"), words);
    }
    assert!(!bench.file("stages.csv").exists());

    bench.shell.write("own.onnx", &whole);
    let own = "profile onnx own.onnx --dim batch=1";
    bench.refuse(&format!("{own} --out short.onnx"), &["--force"]);
    bench.refuse(&format!("{own} --out ./own.onnx --force"), &["needs that file"]);
    bench.refuse(&format!("{own} --out same --dump same"), &["needs that file"]);
    assert_eq!(fs::read(bench.file("own.onnx")).unwrap(), whole);
}

#[test]
fn the_library_is_the_one_that_is_named_or_pythons_and_reports_to_nobody() {
    let bench = Bench::new();
    let command = "profile onnx nets/inputs.onnx --out stages.csv --force --rounds 1 --no-power";
    bench.shell.write("onnxruntime.py", "open('imported', 'w')");
    bench.succeed(command);
    // With its telemetry on, the library leaves an identifier under the home folder.
    let entries = fs::read_dir(bench.file("")).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = entries.collect();
    names.sort();
    assert_eq!(names, ["nets", "onnxruntime.py", "stages.csv", "table.csv"]);

    let versions = fs::read_dir(format!("{}/../lib", bench.path)).unwrap();
    let folder = versions.last().unwrap().unwrap().path().join("site-packages/onnxruntime/capi");
    let with = |library: &str| {
        let (code, _, errors) =
            bench.shell.run_with(command, &[("PATH", "nowhere"), ("ORT_DYLIB_PATH", library)]);
        (code, errors)
    };
    assert_eq!(with(folder.to_str().unwrap()).0, 0);
    for (library, words) in [("", "`pip install onnxruntime`"), ("stages.csv", "stages.csv")] {
        let (code, errors) = with(library);
        assert!(
            code == 2 && errors.contains(words) && errors.contains("ORT_DYLIB_PATH"),
            "{errors}"
        );
    }
}
