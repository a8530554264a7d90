//! What the fuzz targets share. They go through the public API, with files, as a user does.

use std::path::PathBuf;
use std::sync::LazyLock;

use iapetus_core::World;
use iapetus_scenarios::{BuiltScenario, Scenario};
use tempfile::TempDir;

/// scripts/fuzz.sh removes it, by removing the temporary folder that it sets.
static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().expect("a temporary folder"));

/// Writes a file, over any earlier one of that name.
pub fn file(name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = FOLDER.path().join(name);
    std::fs::write(&path, content).expect("room for a small file");
    path
}

/// A scenario with two satellites, `A` and `B`, in imported contacts. It is cheap to build.
pub fn imported() -> Scenario {
    static CONTACTS: LazyLock<PathBuf> =
        LazyLock::new(|| file("pair.csv", "kind,a,b,start_s,end_s\nisl,A,B,0,9000\n"));
    let mut scenario = Scenario::default();
    scenario.contacts.file = Some(CONTACTS.clone());
    scenario
}

/// Reads the beginning of a built scenario as the runtime would, and checks what the runtime relies
/// on.
pub fn check_feed(mut built: BuiltScenario) {
    let mut world = World::new(built.topology.clone());
    if let Ok(segment) = built.feed.segment(0) {
        for contact in &segment.contacts {
            assert!(contact.a < contact.b && !built.topology.is_station(contact.a));
            assert_eq!(contact.interval.overlap(segment.span), Some(contact.interval));
            assert!(contact.rate_bps >= 1.0 && contact.delay.nanos() >= 0);
        }
        world.extend(segment);
    }
    let tasks: Vec<_> = (0..4).map_while(|index| built.feed.capture(index).ok()?).collect();
    assert!(tasks.is_sorted_by_key(|capture| capture.task.release));
    assert!(tasks.iter().all(|capture| !built.topology.is_station(capture.task.source)));
}
