//! Headers, cells of several lines, and rows that repeat.

use std::fs;

use iapetus_core::random::{Rng, stream};
use iapetus_formats::Document;
use iapetus_formats::places::read_stations;

use crate::{refuse, releases_s, sample, targets};

fn names(text: &str) -> Vec<String> {
    targets(text).unwrap().0.iter().map(|target| target.name.to_string()).collect()
}

#[test]
fn no_row_is_taken_for_the_header_or_for_a_caption() {
    for (text, words) in [
        ("when,who\n2026-03-04T00:10:00Z,A\n2026-03-04T00:20:00Z,B", "starts with `when`, `who`"),
        ("2026-03-04T00:10:00Z\n2026-03-04T00:20:00Z", "has no header"),
        ("2026-03-04 00:10:00 UTC\n2026-03-04 00:20:00 UTC", "has no header"),
        ("20260304T001000\n20260304T002000", "has no header"),
        ("when,who\n600,T1\n700,T2", "starts with `when`, `who`"),
        ("when,what\n600,release\n700,release", "starts with `when`, `what`"),
        (
            "10\n20\nrelease_s\n30",
            "line 1: looks like a row, but stands above the header in line 3",
        ),
    ] {
        refuse(releases_s(text), words);
    }
    refuse(targets("Accra,5.6,-0.2\nname,lat,lon\nOslo,60,10"), "line 1: looks like a row");
    for text in [
        "Arrivals\n\nrelease_s\n600",
        "Arrivals,,\nExported by A\ntime,source,class\n600,,",
        "Exported,2026-03-04\nsource,time\n,600",
    ] {
        assert_eq!(releases_s(text), Ok(vec![600.0]), "{text}");
    }
    assert_eq!(names("name,name_2,lat,lon,2020,2021\nA,B,1,2,3,4"), ["A"]);
}

#[test]
fn whatever_a_csv_writer_quotes_comes_back() {
    const PIECES: [&str; 9] =
        ["\n", "\n\n", ",", ";", "\t", "\"", "mast", " 4.5", "Shore,-34.2,18.4,x"];
    for seed in 0..200 {
        let mut random = stream(seed, "cells", 0);
        let delimiter = b",;\t"[seed as usize % 3];
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        let mut write = |mut cells: [String; 4]| {
            cells.rotate_left(seed as usize % 4);
            writer.write_record(cells).unwrap();
        };
        write(["name", "Latitude\n(deg)", "lon", "notes"].map(String::from));
        for name in ["A", "B", "C"] {
            let pieces = (0..6).map(|_| PIECES[random.random_range(0..PIECES.len())]);
            write([
                name.into(),
                "1".into(),
                "2".into(),
                format!("Roof\nmast\n{}", String::from_iter(pieces)),
            ]);
        }
        let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        assert_eq!(names(&text), ["A", "B", "C"], "{text}");
    }
}

#[test]
fn a_stray_quotation_mark_never_takes_in_rows() {
    for (rows, words) in [
        ("A,1,2,\"mast\nB,3,4,x\n", "line 3: a quotation mark is not closed"),
        ("A,1,2,\"mast\nB,3,4,\"x\"\nC,5,6,y", "line 3: a quotation mark is not closed"),
        ("A,1,2,x\nB,3,4,\"\nC,5,6,\"", "line 4: quotation marks join lines"),
        ("A,1,2,\"one\ntwo\"\n\nB,95,4,x", "line 6: lat `95`"),
    ] {
        refuse(targets(&format!("name,lat,lon,\"my\nnotes\"\n{rows}")), words);
    }
    assert_eq!(
        names("Dishes of 12\" or more\nname,lat,lon,size\n\"A\nB\",1°30'0\"N,2,12\""),
        ["A B"]
    );
}

#[test]
fn targets_merge_only_where_name_site_class_and_time_repeat() {
    let text = "name,lat,lon,class,time_s\nA,1,-2,,\nB,1,-2,,\nA,1.000001,358,,\nA,1,-2,alert,\n\
                A,1,-2,,60\nA,1,-2,,60\nA,1.0001,-2,,\n,1,-2,,\n,1,358,,";
    let (found, notices) = targets(text).unwrap();
    assert_eq!(names(text), ["A", "B", "A", "A", "A", "1.00N 2.00W"]);
    assert!(found[2].class == Some(0) && found[3].time.is_some());
    assert!(
        notices.contains("merged 9 rows into 6 targets") && notices.contains("A (4)"),
        "{notices}"
    );
    let notices = targets("lat,lon\n1.001,2\n1.002,2").unwrap().1;
    assert_eq!(notices, "targets: named 2 targets by position, for want of a name");
    assert!(targets("id,vessel_id,lat,lon\n1,V,1,2\n2,V,1,3").unwrap().1.contains("V (2)"));
    assert!(targets("lat,lon\n0,0").unwrap().1.contains("kept 1 target at exactly 0°, 0°"));
}

#[test]
fn stations_need_no_names_but_need_a_position() {
    let feature = |position| format!(r#"{{"type": "Point", "coordinates": {position}}}"#);
    let map = format!("[{}]", ["[0, 0]", "[2, 0, null]", "[2, 0]"].map(feature).join(","));
    for text in ["lat,lon\n0.0,-0\n0,2\n0,2", "name;X;Y\n;0;0\n;2;0\n;2;0", &map] {
        let mut notices = Vec::new();
        let stations = read_stations(&Document::new("s", text), &mut notices).unwrap();
        assert!(stations.len() == 1 && stations[0].name == "Station 2", "{text}: {stations:?}");
        assert!(notices.iter().any(|it| it.contains("never set: Station 1")), "{notices:?}");
    }
}

#[test]
fn x_and_y_count_only_as_a_pair_of_degrees() {
    assert_eq!(names("POINT_X,POINT_Y\n2,1"), ["1.00N 2.00E"]);
    assert_eq!(names("X,Y,lat,lon\n500000,4649776,1,2"), ["1.00N 2.00E"]);
    refuse(targets("X,Y\n500000,4649776"), "export the layer in EPSG:4326");
    refuse(targets("X,lat\n2,1"), "has no column lon_deg");
    refuse(targets("buoy,lat,lon\nA,1,2\nTotal,1,2"), "a spreadsheet's summary");
}

/// GDAL 3.12 wrote these, from two points and from small boxes around them.
#[test]
fn what_gdal_writes_gives_the_same_targets_and_stations() {
    for file in ["points.csv", "points.geojson", "points.kml", "areas.geojson", "areas.kml"] {
        let text = fs::read_to_string(sample("gdal").join(file)).unwrap();
        let described = |name: &str, at: iapetus_formats::places::Location| {
            format!("{name} {:.6} {:.6}", at.lat_deg, at.lon_deg)
        };
        let expected = ["Glacier 80.000000 10.000000", "Base -80.000000 120.000000"];
        let (found, _) = targets(&text).unwrap();
        assert!(found.iter().map(|it| described(&it.name, it.location)).eq(expected), "{found:?}");
        assert!(found.iter().map(|it| it.time.unwrap().secs()).eq([35_400.0, 51_000.0]), "{file}");
        let found = read_stations(&Document::new(file, text), &mut Vec::new()).unwrap();
        assert!(found.iter().map(|it| described(&it.name, it.location)).eq(expected), "{found:?}");
    }
}
