//! STK and GMAT reports, ION plans, tables of contacts and sunlight, and `world.json`.

#![no_main]

use iapetus_fuzz::{file, imported, unroll};
use iapetus_scenarios::Lighting;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let input = Some(file("input", data));
    let [mut contacts, mut sunlight, mut world] = [(); 3].map(|()| imported());
    (contacts.contacts.file, contacts.contacts.stations) = (input.clone(), Some(Vec::new()));
    (sunlight.sunlight.file, world.contacts.world_file) = (input.clone(), input);
    // A blank line more or less lets the same report meet both kinds of settings.
    if data.len().is_multiple_of(2) {
        contacts.contacts.pairs = vec![["A".into(), "B".into()]];
        sunlight.sunlight.satellites = vec!["A".into()];
        sunlight.sunlight.sections = vec![Lighting::Sunlight, Lighting::Penumbra, Lighting::Umbra];
    }
    [contacts, sunlight, world]
        .iter()
        .filter_map(|scenario| scenario.build().ok())
        .for_each(unroll);
});
