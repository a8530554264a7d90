//! TLEs, OMM as JSON, CSV, XML and KVN, and ephemerides, as far as the first tasks.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;

use iapetus_fuzz::{check_feed, file};
use iapetus_scenarios::Scenario;

static STATION: LazyLock<PathBuf> = LazyLock::new(|| file("station.csv", "name,lat,lon\nG,9,9"));

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut scenario = Scenario::default();
    scenario.constellation.elements = Some(file("input", data));
    scenario.constellation.max_age_days = 3650.0;
    // Few changes to a line leave its checksum right.
    scenario.constellation.ignore_checksums = data.len().is_multiple_of(2);
    scenario.ground.stations = Some(STATION.clone());
    // A short run with one phase keeps each input quick.
    scenario.time.horizon_s = 60.0;
    scenario.sources.phase_s = 6000.0;
    if let Ok(built) = scenario.build() {
        let used = built.records.iter().filter(|record| record.status == "used");
        assert_eq!(used.count(), built.topology.satellites().len());
        check_feed(built);
    }
});
