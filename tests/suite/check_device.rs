//! `iapetus check-device`, on the CPU and on wgpu's software adapter.

use crate::command_line::Shell;

const QUICK: &str = "check-device --threads 1 --no-costs";

/// The names of the checks that have `grade`.
fn graded<'a>(output: &'a str, grade: &str) -> Vec<&'a str> {
    let lines = output.lines().filter_map(|line| line.strip_prefix("  ")?.split_at_checked(14));
    lines.filter(|(_, rest)| rest.starts_with(grade)).map(|(name, _)| name.trim()).collect()
}

#[test]
fn the_cpu_passes_in_every_precision_and_is_said_to_be_no_gpu() {
    let output = Shell::new().succeed("check-device --device cpu --threads 1 --no-power");
    let checks = ["dense", "ToMe", "TopK", "cut", "repeats", "stalls"];
    let expected = ["f32", "f16", "bf16"].map(|it| checks.map(|check| format!("{it} {check}")));
    assert_eq!(graded(&output, "ok")[..18], expected.concat(), "{output}");
    assert_eq!(graded(&output, "not run"), ["power"]);
    assert!(output.contains("no GPU, but torch on the CPU"), "{output}");
    assert!(output.contains("% on unseen schedules"), "{output}");
}

#[test]
fn wgpu_passes() {
    let output = Shell::new().succeed(&format!("{QUICK} --no-power --backend wgpu"));
    assert_eq!(
        graded(&output, "ok").iter().filter(|it| it.starts_with("f32")).count(),
        6,
        "{output}"
    );
}

#[test]
fn each_planted_fault_fails_its_own_checks_and_no_other() {
    for (fault, precision, failures) in [
        ("attention", "f16", &["f16 ToMe", "f16 cut"][..]),
        ("pruning", "bf16", &["bf16 TopK"]),
        ("cut", "f32", &["f32 cut"]),
        ("drift", "f32", &["f32 repeats"]),
        ("stall", "f32", &["f32 stalls"]),
    ] {
        let options = format!("--no-power --device cpu --precision {precision} --plant {fault}");
        let (code, output, errors) = Shell::new().run(&format!("{QUICK} {options}"));
        assert_eq!((code, graded(&output, "FAILED")), (1, failures.to_vec()), "{output}{errors}");
    }
}

#[test]
fn a_sensor_that_does_not_see_the_work_fails() {
    let shell = Shell::new();
    for (file, text) in [("in1_label", "VDD_IN"), ("in1_input", "5000"), ("curr1_input", "1000")] {
        shell.write(file, text);
    }
    let options = "--device cpu --precision f32 --power . --power-window 1";
    let (code, output, errors) = shell.run(&format!("{QUICK} {options}"));
    assert_eq!((code, graded(&output, "FAILED")), (1, vec!["power"]), "{output}{errors}");
    assert!(output.contains("5.00 W idle and 5.00 W busy"), "{output}");
}

#[test]
fn a_device_or_a_precision_that_is_not_there_is_bad_input() {
    for (options, words) in
        [("--device cuda:99", "CUDA devices"), ("--backend wgpu --precision f16", "f32 only")]
    {
        let (code, _, errors) = Shell::new().run(&format!("{QUICK} {options}"));
        assert!(code == 2 && errors.contains(words), "{errors}");
    }
}
