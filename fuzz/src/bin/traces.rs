//! STK and GMAT reports, ION and HDTN plans, tables of contacts and sunlight, and `world.json`.

#![no_main]

use iapetus_fuzz::{check_feed, file, imported};
use iapetus_formats::traces::Lighting;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let input = Some(file("input", data));
    // The same input is tried as each of the three kinds of file.
    let mut contacts = imported();
    contacts.contacts.file = input.clone();
    contacts.contacts.stations = Some(Vec::new());
    let mut sunlight = imported();
    sunlight.sunlight.file = input.clone();
    let mut world = imported();
    world.contacts.world_file = input;
    // A blank line more or less lets the same report meet both kinds of settings.
    if data.len().is_multiple_of(2) {
        contacts.contacts.pairs = vec![["A".into(), "B".into()]];
        sunlight.sunlight.satellites = vec!["A".into()];
        sunlight.sunlight.sections = vec![Lighting::Sunlight, Lighting::Penumbra, Lighting::Umbra];
    }
    [contacts, sunlight, world]
        .iter()
        .filter_map(|scenario| scenario.build().ok())
        .for_each(check_feed);
});
