//! `iapetus profile thermal`, on logs of an invented board whose values are known.

use iapetus::random::stream;
use rand::Rng;
use serde_json::Value;

use crate::command_line::Shell;
use crate::process::shipped;

const RESISTANCE_K_PER_W: f64 = 4.0;
const TIME_CONSTANT_S: f64 = 60.0;
const AMBIENT_C: f64 = 20.0;

/// The power and temperature in each second, by small Euler steps and not by the fit's formula.
fn board(seconds: u32, power_w: impl Fn(u32) -> f64) -> Vec<(u32, f64, f64)> {
    let mut temperature_c = 35.0;
    let reading = |second| {
        let reading = (second, power_w(second), temperature_c);
        for _ in 0..1000 {
            let settled_c = AMBIENT_C + RESISTANCE_K_PER_W * reading.1;
            temperature_c += 1e-3 * (settled_c - temperature_c) / TIME_CONSTANT_S;
        }
        reading
    };
    (0..seconds).map(reading).collect()
}

fn duty_cycle(second: u32) -> f64 {
    if second % 300 < 100 { 5.0 } else { 12.0 }
}

fn log(header: &str, board: &[(u32, f64, f64)], line: impl Fn(u32, f64, f64) -> String) -> String {
    let lines = board.iter().map(|&(second, watts, degrees)| line(second, watts, degrees) + "\n");
    format!("{header}\n{}", lines.collect::<String>())
}

fn table(board: &[(u32, f64, f64)]) -> String {
    log("time_s,power_w,temperature_c", board, |t, p, c| format!("{t},{p},{c:.4}"))
}

fn tegrastats(stamp: &str, watts: f64, degrees: f64) -> String {
    let (all, part, half) = (1e3 * watts, 500.0 * watts, degrees / 2.0);
    format!(
        "{stamp}RAM 1/2MB CPU [1%@729,off] cpu@{half:.3}C gpu@-256C tj@{degrees:.3}C \
         VDD_IN {all}mW/1mW VDD_SOC {part}mW/1mW"
    )
}

/// Asserts that the fit of `log` gives these multiples of the true R and τ, and returns its notes.
#[track_caller]
fn assert_fit(log: &str, options: &str, resistance: f64, time_constant: f64) -> String {
    let shell = Shell::new();
    shell.write("log", log);
    let (code, output, notes) = shell.run(&format!("profile thermal log {options}"));
    assert_eq!(code, 0, "{notes}");
    let fitted: Value = serde_json::from_str(&output).unwrap();
    for (key, expected) in [
        ("resistance_k_per_w", resistance * RESISTANCE_K_PER_W),
        ("time_constant_s", time_constant * TIME_CONSTANT_S),
    ] {
        assert!((fitted[key].as_f64().unwrap() / expected - 1.0).abs() < 0.002, "{output}");
    }
    assert!(fitted["test_rmse_c"].is_null());
    notes
}

#[test]
fn noisy_logs_give_the_true_values_and_the_score_is_open_loop() {
    let shell = Shell::new();
    let (mut noisy, mut random) = (board(3000, duty_cycle), stream(1, "noise", 0));
    noisy.iter_mut().skip(1).for_each(|reading| reading.2 += random.random_range(-1.0..1.0));
    shell.write("fit.csv", table(&noisy));
    // A model that was corrected by each reading would hardly notice this offset.
    let mut warmer = board(600, |second| duty_cycle(2 * second));
    warmer.iter_mut().skip(1).for_each(|reading| reading.2 += 3.0);
    shell.write("test.csv", table(&warmer));
    let output = shell.succeed("profile thermal fit.csv --test test.csv test.csv");
    let fitted: Value = serde_json::from_str(&output).unwrap();
    for (key, expected, slack) in [
        ("resistance_k_per_w", RESISTANCE_K_PER_W, 0.03),
        ("time_constant_s", TIME_CONSTANT_S, 0.5),
        ("ambient_c", AMBIENT_C, 0.3),
        ("idle_w", 5.0, 0.0),
        ("busy_w", 12.0, 0.0),
        ("fit_rmse_c", 1.0 / 3.0_f64.sqrt(), 0.02),
        ("test_rmse_c", 3.0, 0.1),
    ] {
        assert!((fitted[key].as_f64().unwrap() - expected).abs() <= slack, "{key}: {output}");
    }
}

#[test]
fn units_dates_and_gaps_in_a_table_change_nothing() {
    let mut readings = board(900, duty_cycle);
    for text in [
        log("Time (ms);Power [mW];Temp (K)", &readings, |t, p, c| {
            format!("{};{};{:.4}", 1000 * t, 1e3 * p, c + 273.15).replace('.', ",")
        }),
        log("Temperature (°F),timestamp,power", &readings, |t, p, c| {
            format!("{},2026-01-01 10:{:02}:{:02} UTC,{p} W", 1.8 * c + 32.0, t / 60, t % 60)
        }),
        log("time,power,temp", &readings, |t, p, c| format!("{},{p},{c}", 1_772_618_400 + t)),
    ] {
        assert_fit(&text, "", 1.0, 1.0);
    }
    // The load changes twice while nothing is logged.
    readings.drain(250..450);
    readings[20].2 = f64::NAN;
    let notes = assert_fit(&table(&readings), "", 1.0, 1.0);
    assert!(notes.contains("(1 gap)") && notes.contains("left out 1 row"), "{notes}");
}

#[test]
fn tegrastats_is_read_with_and_without_times() {
    let readings = board(900, duty_cycle);
    let stamped = |lines_a_second: u32| {
        log("$ tegrastats", &readings, |line, p, c| {
            let second = line / lines_a_second;
            tegrastats(&format!("07-21-2025 16:{:02}:{:02} ", second / 60, second % 60), p, c)
        })
    };
    let notes = assert_fit(&(stamped(1) + "07-21-2025 16:15:00 RAM 1/2MB cp"), "", 1.0, 1.0);
    assert!(notes.contains("the temperature is tj and the power is VDD_IN"), "{notes}");
    assert_fit(&stamped(10), "", 1.0, 0.1);
    assert_fit(&stamped(1), "--temperature CPU", 0.5, 1.0);
    assert_fit(&stamped(1), "--power VDD_SOC", 2.0, 1.0);

    let bare = log("", &readings, |_, p, c| tegrastats("", p, c));
    assert!(assert_fit(&bare, "", 1.0, 1.0).contains("taken to be 1000 ms apart"));
    assert_fit(&bare, "--interval 500", 1.0, 0.5);
}

#[test]
fn logs_that_determine_nothing_are_refused() {
    let shell = Shell::new();
    let mut jitter = board(900, |_| 10.0);
    let mut random = stream(1, "jitter", 0);
    jitter.iter_mut().for_each(|reading| reading.1 += random.random_range(-1.0..1.0));
    let good = table(&board(900, duty_cycle));
    let sparse: Vec<_> =
        board(9000, |s| duty_cycle(s / 600 * 150)).into_iter().step_by(300).collect();
    for (text, options, words) in [
        (table(&board(900, |_| 10.0)), "", "the power is constant"),
        (table(&jitter), "", "too nearly constant"),
        (table(&board(10, duty_cycle)), "", "too short: they have 10 readings"),
        (table(&board(40, |second| duty_cycle(8 * second))), "", "the longest runs for 39 s"),
        (table(&sparse), "", "log more often"),
        (table(&[]), "", "no two readings"),
        (good.replace("\n7,", "\n1,"), "", "line 9: time_s `1` is before the row above"),
        (good.replace("power_w", "volts"), "", "no column power_w, only `time_s`, `volts`"),
        (good.replace("power_w", "Power (dBm)"), "", "unit of the column `Power (dBm)`"),
        (good, "--temperature gpu", "has no column `gpu`, only `time_s`, `power_w`"),
        (tegrastats("", 1.0, 1.0) + "\n", "--temperature gpu", "gpu is off in all 1 line"),
        (tegrastats("", 1.0, 1.0) + "\n", "--temperature soc", "no `soc` among [cpu, gpu, tj]"),
    ] {
        shell.write("log", text);
        shell.refuse(&format!("profile thermal log {options}"), &["log", words]);
    }
}

fn example(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("tests/suite/thermal_logs/{name}"))).unwrap()
}

#[test]
fn logs_of_thor_jtop_and_a_spreadsheet_give_their_values() {
    let (shell, jtop, days) = (Shell::new(), example("jtop.csv"), example("day-numbers.csv"));
    let sensor_off =
        jtop.replace("GPU,", "Temp gpu,").replace(",0.0,", ",-256,").replace("Temp tj", "Temp AO");
    for (text, options, expected) in [
        (example("thor.log"), "", [0.5, 50.0, 30.0]),
        (example("thor.log").replace("C/", "C/9"), "--temperature cpu", [0.5, 50.0, 29.0]),
        (jtop.clone(), "", [2.0, 60.0, 25.0]),
        (jtop.replace("Power TOT", "power cur"), "", [2.0, 60.0, 25.0]),
        (jtop.clone(), "--temperature CPU --power TOT,VDD_SOC", [2.0, 60.0, 24.0 - 2.0 * 1.4]),
        (sensor_off, "", [2.0, 60.0, 24.0]),
        (
            jtop.replace("Power TOT", "Board (mW)").replace("Temp tj", "die_c"),
            "--power board --temperature die",
            [2.0, 60.0, 25.0],
        ),
        (days.clone(), "", [2.0, 120.0, 25.0]),
        (days.replace("datetime", "Time"), "", [2.0, 120.0, 25.0]),
        (
            days.replace("datetime", "time_days").replace("46085.", "2461103."),
            "",
            [2.0, 120.0, 25.0],
        ),
    ] {
        shell.write("log", &text);
        let output = shell.succeed(&format!("profile thermal log {options}"));
        let fitted: Value = serde_json::from_str(&output).unwrap();
        for (key, expected) in FITTED.into_iter().zip(expected) {
            assert!(
                (fitted[key].as_f64().unwrap() / expected - 1.0).abs() < 0.002,
                "{text}{output}"
            );
        }
    }
}

const FITTED: [&str; 3] = ["resistance_k_per_w", "time_constant_s", "ambient_c"];

#[test]
fn a_log_that_is_not_what_it_seems_is_refused_with_the_cause() {
    let shell = Shell::new();
    // The logged rail shows only a small part of the load, on top of a large constant draw.
    let mut partial = board(900, duty_cycle);
    partial.iter_mut().for_each(|it| it.1 = 5.0 + it.1 / 8.0);
    let (mut drifting, mut random) =
        (board(300, |s| if s < 150 { 10.0 } else { 11.5 }), stream(1, "drift", 0));
    let mut drift_c = 0.0;
    for reading in &mut drifting {
        drift_c += random.random_range(-0.5..0.5);
        reading.2 += drift_c;
    }
    let empty = example("empty-column.csv");
    for (text, words) in [
        (example("idle.log"), "the power is constant or nearly constant"),
        (table(&partial), "an ambient of -140 °C, which is impossible"),
        (table(&drifting), "the logs do not determine"),
        (
            empty.replace("power_w,temperature_c", "temperature_c,power_w"),
            "`power_w` is empty in all 30",
        ),
        (empty, "`temperature_c` is empty in all 30 rows"),
        ("time,power,temp\n0,5,\n1,,30\n".into(), "none of its 2 rows has both"),
        (
            example("day-numbers.csv").replace("46085.", "0.").replace("datetime", "t"),
            "look like days",
        ),
    ] {
        shell.write("log", text);
        shell.refuse("profile thermal log", &["log", words]);
    }
}

#[test]
fn the_uncertainty_holds_the_true_values_even_if_errors_last() {
    let shell = Shell::new();
    let clean: Vec<_> = board(900, duty_cycle).into_iter().step_by(5).collect();
    for memory in [0.0, 0.8] {
        let (mut inside, mut shares) = (0, 0.0);
        for case in 0..10 {
            let (mut noisy, mut random, mut error_c) =
                (clean.clone(), stream(1, "lasting", case), 0.0);
            for reading in &mut noisy {
                error_c = memory * error_c + random.random_range(-0.5..0.5);
                reading.2 += error_c;
            }
            shell.write("log", table(&noisy));
            let fitted: Value =
                serde_json::from_str(&shell.succeed("profile thermal log")).unwrap();
            for (key, truth) in
                FITTED.into_iter().zip([RESISTANCE_K_PER_W, TIME_CONSTANT_S, AMBIENT_C])
            {
                let share = (fitted[key].as_f64().unwrap() - truth).abs()
                    / fitted["uncertainty"][key].as_f64().unwrap();
                inside += u32::from(share < 1.0);
                shares += share / 30.0;
            }
        }
        // An exact uncertainty would give 28.6 of 30, and a mean share of 0.4.
        assert!(inside >= 26 && shares > 0.15, "{inside} of 30 inside, by {shares} on average");
    }
}

#[test]
fn no_scenario_runs_with_an_impossible_thermal_model() {
    let shell = Shell::new();
    let run = "run --set thermal={resistance_k_per_w=43.2,time_constant_s=112,ambient_c=-150,idle_w=4.4,limit_c=95}";
    shell.refuse(run, &["thermal.ambient_c = -150", "must be from -100 to 150 °C"]);
    shell.refuse(
        "run earth-observation --set platforms.atlas-200-dk.thermal.time_constant_s=0.02",
        &["platforms.atlas-200-dk.thermal.time_constant_s", "at least 0.5 s"],
    );
}
