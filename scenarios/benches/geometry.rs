//! Times contacts and sunlight for a whole run, on one thread.
//!
//! `cargo bench -p iapetus-scenarios` uses the `paper` constellation and 100 stations. Any
//! `KEY=VALUE` after `--` overrides that, so the same command times a catalogue.

use std::error::Error;
use std::f64::consts::PI;
use std::io::Write;
use std::time::{Duration, Instant};

use iapetus_core::Time;
use iapetus_scenarios::Scenario;

const STATIONS: u32 = 100;
const REPEATS: usize = 5;

fn main() -> Result<(), Box<dyn Error>> {
    // A Fibonacci lattice between 58° south and north, so that every station has passes.
    let mut stations = tempfile::NamedTempFile::new()?;
    writeln!(stations, "name,lat_deg,lon_deg")?;
    for n in 0..STATIONS {
        let lat_rad = (0.85 * (2.0 * f64::from(n) / f64::from(STATIONS - 1) - 1.0)).asin();
        let lon_rad = (f64::from(n) * PI * (3.0 - 5f64.sqrt())) % (2.0 * PI);
        writeln!(stations, "G{n},{},{}", lat_rad.to_degrees(), lon_rad.to_degrees())?;
    }
    let mut overrides = vec![format!("ground.stations={}", stations.path().display())];
    overrides.extend(std::env::args().skip(1).filter(|argument| argument != "--bench"));
    let scenario = Scenario::preset("paper")?.with(&overrides)?;

    let (mut best, mut summary) = (Duration::MAX, String::new());
    for _ in 0..REPEATS {
        let started = Instant::now();
        let mut built = scenario.build()?;
        let (mut index, mut reached, mut contacts) = (0, Time::ZERO, 0);
        while reached < scenario.end() {
            let segment = built.feed.segment(index)?;
            (index, reached) = (index + 1, segment.span.end);
            contacts += segment.contacts.len();
        }
        best = best.min(started.elapsed());
        let (satellites, stations) = (built.topology.satellites(), built.topology.stations());
        summary = format!(
            "{} satellites, {} stations, {} s, {contacts} contacts",
            satellites.len(),
            stations.len(),
            scenario.end()
        );
    }
    println!("{summary}: {:.3} s measured, best of {REPEATS}", best.as_secs_f64());
    Ok(())
}
