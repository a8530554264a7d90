//! `iapetus profile thermal`, on logs of an invented board whose values are known.

use iapetus::random::stream;
use rand::Rng;
use serde_json::Value;

use crate::command_line::Shell;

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
        (good, "--temperature gpu", "not a tegrastats log"),
        (tegrastats("", 1.0, 1.0) + "\n", "--temperature soc", "no `soc` among [cpu, gpu, tj]"),
    ] {
        shell.write("log", text);
        shell.refuse(&format!("profile thermal log {options}"), &["log", words]);
    }
}
