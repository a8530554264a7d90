//! The less usual layouts of STK's and GMAT's reports, and nodes that have no events.

use super::*;

const HEADER: &str = "Start Time (EpSec)  Stop Time (EpSec)";
const NO_EVENTS: &str =
    "events in the time interval 16 Oct 2025 00:00:00.000 to 17 Oct 2025 00:00:00.000.";

fn read(text: &str, settings: &[&str]) -> Result<BuiltScenario, String> {
    build(&[("contacts.file", text)], settings)
}

/// The names of the nodes, and then the ends and times of each contact.
#[track_caller]
fn outline(text: &str, settings: &[&str]) -> String {
    let mut built = read(text, settings).unwrap_or_else(|error| panic!("{text}: {error}"));
    let passes = contacts(&mut built).join(", ").replace(" 100000000 0.005", "");
    let nodes = (0..built.topology.node_count() as u32).map(|n| built.topology.name(NodeId(n)));
    format!("{}: {passes}", nodes.collect::<Vec<_>>().join(" "))
}

#[test]
fn a_long_title_may_be_broken_anywhere() {
    let title = "Facility-Oslo-To-Satellite-A, Satellite-B, Satellite-C:  Access Summary Report";
    let tables = format!("\n\nOslo-To-A\n---\n{HEADER}\n1  2\n\nOslo-To-B\n---\nNo Access Found\n");
    let cuts = "Facility-O".len()..=title.find(':').unwrap();
    for cut in cuts.filter(|&cut| !title[cut..].starts_with(' ')) {
        let text = format!("{}\n{}{tables}", &title[..cut], &title[cut..]);
        assert_eq!(outline(&text, &[]), "A B C Oslo: A Oslo 1 2", "{text}");
    }
    let text = title.replace(", ", "\n, ") + &tables;
    assert_eq!(outline(&text, &[]), "A B C Oslo: A Oslo 1 2");
    assert!(read(&text, &[]).unwrap().notices.join("\n").contains("they have none: B; C"));
}

#[test]
fn rows_that_name_their_satellite_never_merge() {
    let deck = format!("Name  {HEADER}\n00101  1  5\n00102  3  8\n00101  9  10\n");
    let expected = "00101 00102 Oslo: 00101 Oslo 1 5, 00101 Oslo 9 10, 00102 Oslo 3 8";
    let pair = ["contacts.pairs=[['Sat','Oslo']]", "contacts.stations=['Oslo']"];
    for title in ["Place-Oslo", "Facility-Oslo-Sensor-Dish", "Facility-Oslo:  Deck Access"] {
        for settings in [&[][..], &pair] {
            assert_eq!(outline(&format!("{title}\n\n{deck}"), settings), expected);
        }
    }
    assert_eq!(outline(&format!("Place-Oslo,,\n{}", deck.replace("  ", ",")), &[]), expected);
    let strands = deck.replace("Name", "Strand Name").replace("\n0", "\nPlace/Oslo to Satellite/0");
    assert_eq!(outline(&strands, &[]), expected);
    refuse(read(&deck, &pair), "name `00101` and `00102`, but not their other end");
    refuse(read(&deck.replace("Name", "Observer"), &pair), "Target: Sat for GMAT");

    let cities = format!("Satellite-A\n\nName  {HEADER}\nLima  1  5\nOslo  3  8\n");
    refuse(read(&cities, &[]), "list those in contacts.stations");
    let told = ["contacts.stations=['Lima','Oslo']"];
    assert_eq!(outline(&cities, &told), "A Lima Oslo: A Lima 1 5, A Oslo 3 8");
}

#[test]
fn every_layout_of_gmat_gives_the_same_passes() {
    type WriteHour = fn(u32) -> String;
    let formats: [(_, WriteHour); 3] = [
        ("UTCGregorian", |hour| format!("16 Oct 2025 {hour:02}:00:00.000")),
        ("ISO-YD", |hour| format!("2025-289T{hour:02}:00:00.000")),
        ("UTC-MJD", |hour| format!("{:.8}", 30_964.5 + f64::from(hour) / 24.0)),
    ];
    for (unit, time) in formats {
        let [t0, t1, t2] = [9, 10, 11].map(time);
        let samples = format!(
            "Pass Number  Observer  Time ({unit})  Range (km)\n---  ---\n1  Oslo  {t0}  9\n\
             1  Oslo  {t1}  8\n1  Oslo  {t2}  9\n\n2  Lima  {t0}  9\n2  Lima  {t1}  9\n"
        );
        let spans = format!(
            "Observer  Duration (s)  Start Time ({unit})  Stop Time ({unit})  Max Elevation Time ({unit})\n\
             ---  ---\n  Oslo  7200  {t0}  {t2}  {t1}\n  Lima  3600  {t0}  {t1}  {t1}\n"
        );
        for table in [samples, spans] {
            let text = format!("Target: A\n\n{table}");
            let mut built =
                read(&text, &["time.start=2025-10-16T09:00:00Z", "time.horizon_s=7200"]).unwrap();
            let world = world(&mut built);
            let found: Vec<_> = (world.contacts())
                .map(|it| (world.topology().name(it.b), it.interval.length().secs().round()))
                .collect();
            assert!(
                found.len() == 2
                    && found.contains(&("Lima", 3600.0))
                    && found.contains(&("Oslo", 7200.0)),
                "{text}: {found:?}"
            );
        }
    }
    refuse(read("Time (UTCG)  Azimuth (deg)\n1  2", &[]), "set GMAT's ReportFormat to Legacy");
}

#[test]
fn a_target_or_an_observer_without_events_is_kept() {
    let first = format!("Target: A\n\nObserver: Oslo\n{HEADER}\n1  2\n\nNumber of events : 1\n\n");
    for rest in [
        format!("Observer: Lima\n{HEADER}\n\nNumber of events : 0\n\nTarget: B\n"),
        "Target: B\nObserver: Lima\n\nNumber of events : 0\n".into(),
        format!("Target: B\n\nObserver: Lima\nThere are no Contact {NO_EVENTS}"),
        format!("Observer: Lima\nTarget: B\n\nThere are no Contact {NO_EVENTS}"),
    ] {
        assert_eq!(outline(&format!("{first}{rest}"), &[]), "A B Lima Oslo: A Oslo 1 2");
    }
    assert_eq!(outline(&format!("Target: A\nThere are no Contact {NO_EVENTS}"), &[]), "A: ");
    refuse(read(&format!("There are no Eclipse {NO_EVENTS}"), &[]), "give it as sunlight.file");
}

#[test]
fn a_satellite_without_eclipses_is_always_lit() {
    let (links, none) =
        (sample("traces/contacts.csv"), format!("There are no Eclipse {NO_EVENTS}"));
    let lit = |text: &str| build(&[("contacts.file", &links), ("sunlight.file", text)], &[]);
    for text in [
        &none,
        &format!("Spacecraft: A\n\n{none}"),
        "Satellite-A:  Eclipse Times\n\nNo Data Available",
    ] {
        assert_eq!(light(&mut lit(text).unwrap(), 0), [(0.0, 7200.0)], "{text}");
    }
    let mut both =
        lit(&format!("{}\nSpacecraft: B\n{none}", sample("traces/gmat_eclipse.txt"))).unwrap();
    assert_eq!([0, 1].map(|node| light(&mut both, node).len()), [2, 1]);
    refuse(lit(&format!("There are no Contact {NO_EVENTS}")), "lists no light or shadow");

    let told = ["constellation.planes=1", "sunlight.satellites=['P00S03']"];
    assert_eq!(light(&mut build(&[("sunlight.file", &none)], &told).unwrap(), 3), [(0.0, 7200.0)]);
}
