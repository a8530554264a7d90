//! Stations, targets, arrivals, stage tables, cloud grids, solar records, scenarios and overrides, cost tables, quality records and logs of
//! power and temperature.

#![no_main]

use iapetus_backends::{MeasuredCosts, PowerSensor, Records, ThermalLog};
use iapetus_core::{Compression, Plan, Situation, Span, World};
use iapetus_formats::CloudGrid;
use iapetus_formats::places::read_targets;
use iapetus_formats::{ThermalChoice, read_thermal_table};
use iapetus_fuzz::{check_feed, file, imported};
use iapetus_scenarios::{BuiltScenario, Scenario};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // The first byte picks the reader, since a file that suits one fails at once in the others.
    let Some((reader, content)) = data.split_first() else { return };
    let input = file("input", content);
    match reader {
        b'g' | b't' => {
            let mut scenario = Scenario::default();
            scenario.constellation.planes = 1;
            scenario.constellation.per_plane = 1;
            scenario.time.horizon_s = 60.0;
            scenario.sources.names = vec!["P00S00".into()];
            if *reader == b'g' {
                scenario.ground.stations = Some(input);
            } else {
                // A narrow swath would spend the time on covering continents.
                scenario.workload.swath_km = 2000.0;
                let targets =
                    read_targets(&input, scenario.time.start, &[], 2000.0, &mut Vec::new());
                for target in targets.into_iter().flatten() {
                    assert!(target.location.lat_deg.abs() <= 90.0 + 1e-9);
                    assert!((-360.0..=360.0).contains(&target.location.lon_deg));
                }
                scenario.workload.targets_file = Some(input);
            }
            scenario.build().into_iter().for_each(check_feed);
        }
        b'a' => {
            let mut scenario = imported();
            scenario.workload.arrivals_file = Some(input);
            scenario.build().into_iter().for_each(check_feed);
        }
        b'v' => {
            let supply = format!("power.solar_file={}", input.display());
            imported().with(&[supply]).and_then(|it| it.build()).into_iter().for_each(check_feed);
        }
        b'm' => {
            let mut scenario = imported();
            (scenario.model.stages_file, scenario.workload.input_bytes) = (Some(input), Some(1e6));
            scenario.build().into_iter().for_each(price_stages);
        }
        b'k' => {
            if let Ok(grid) = CloudGrid::read(&input, &mut Vec::new()) {
                assert!(grid.at(10.0, -20.0, 11).is_none_or(|share| (0.0..=1.0).contains(&share)));
            }
        }
        // Scenarios are not built, since they could name any file or ask for hours of work.
        b's' => drop(Scenario::load(&input.to_string_lossy(), &[]).map(|s| s.to_toml())),
        b'o' => drop(Scenario::default().with(&[String::from_utf8_lossy(content)])),
        b'c' => {
            if let Ok(costs) = MeasuredCosts::read(&input) {
                costs.layer_times(3, 1000, Compression::ToMe);
                costs.compute_w(3);
            }
        }
        b'r' => {
            drop(Records::read(&input).map(|records| (records.count(), records.dense_quality())))
        }
        b'h' | b'H' => {
            let named =
                ThermalChoice { sensor: Some("cpu".into()), rails: vec!["a".into(), "b".into()] };
            let choice = if *reader == b'H' { named } else { ThermalChoice::default() };
            let text = String::from_utf8_lossy(content);
            drop(ThermalLog::parse(&text, &choice));
            if let Ok(samples) = read_thermal_table(&input, text.into(), &choice, &mut Vec::new()) {
                assert!(samples.is_sorted_by_key(|sample| sample.time_s));
                assert!(samples.iter().all(|it| (it.power_w + it.temperature_c).is_finite()));
            }
        }
        _ => drop(PowerSensor::read_log(&input)),
    }
});

/// Prices the whole model at the first task's source. The shares of the ways to end must add up.
fn price_stages(mut built: BuiltScenario) {
    let mut world = World::new(built.topology);
    world.extend(built.feed.segment(0).expect("the contacts are good"));
    let task = built.feed.capture(0).ok().flatten().expect("there is a first task").task;
    let view = Situation::new(world, built.model, Span::ZERO, Span::ZERO).view(&task);
    let plan = Plan::new().compute(task.source, view.costs().shape.dense());
    if let Ok(priced) = view.price(&task, view.origin(&task), &plan) {
        assert!((priced.ends.iter().map(|end| end.share).sum::<f64>() - 1.0).abs() < 1e-6);
    }
}
