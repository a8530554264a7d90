//! Ephemerides as tools write them, and those that cannot be flown. `tests/skyfield.rs` checks each
//! frame and time system against another tool.

use iapetus_core::Time;

use super::*;

const OEM: &str = include_str!("../skyfield/iss/ephemerides/eme2000-utc.oem");
const FIXED_OEM: &str = include_str!("../skyfield/iss/ephemerides/itrf-gps.oem");
const XML: &str = include_str!("../skyfield/iss/ephemerides/gcrf-tt.xml");
const STK: &str = include_str!("../skyfield/iss/ephemerides/mod.e");
const GEODETIC: &str = include_str!("../skyfield/iss/ephemerides/geodetic.csv");
const START: &str = "time.start=2014-01-20T22:00:00Z";

/// The names of the satellites in `text`, where the first is every 50 s, and the notices.
fn fly(text: &str, overrides: &[&str]) -> (Vec<String>, Vec<[f64; 2]>, String) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("orbit.txt");
    fs::write(&file, text).unwrap();
    let elements = format!("constellation.elements={}", file.display());
    let scenario = Scenario::default().with(&[&elements, START, "time.horizon_s=600"]).unwrap();
    let scenario = scenario.with(overrides).unwrap();
    let built = scenario.build().unwrap_or_else(|error| panic!("{text}\n{error}"));
    let positions = scenario.positions().unwrap();
    let place = |step| positions.lat_lon_deg(NodeId(0), Time::from_secs(50.0 * f64::from(step)));
    let names = built.topology.satellites().iter().map(|it| it.name.clone()).collect();
    (names, (0..=12).map(|step| place(step).unwrap()).collect(), built.notices.join("\n"))
}

/// Asserts that `text` flies within `limit_m` of the clean OEM, and gives its notices.
#[track_caller]
fn assert_flies_within(limit_m: f64, text: &str) -> String {
    let ((_, expected, _), (_, found, notices)) = (fly(OEM, &[]), fly(text, &[]));
    for (a, b) in expected.iter().zip(&found) {
        let apart_m = 111_200.0 * (a[0] - b[0]).hypot((a[1] - b[1]) * a[0].to_radians().cos());
        assert!(apart_m < limit_m, "{apart_m} m apart: {text}");
    }
    notices
}

/// The seconds from the start, the date and the position in each row of an OEM of the fixtures.
fn rows(oem: &str) -> Vec<(i32, &str, [f64; 3])> {
    let rows = oem.lines().filter(|line| line.starts_with("2014-"));
    let row = |(index, line): (i32, &'_ str)| {
        let mut numbers = line.split(' ').skip(1).map(|word| word.parse().unwrap());
        (60 * index - 30, [(); 3].map(|()| numbers.next().unwrap()))
    };
    let dates = rows.clone().map(|line| &line[..26]);
    (0..).zip(rows).map(row).zip(dates).map(|((time_s, xyz), date)| (time_s, date, xyz)).collect()
}

fn lines_of(top: &str, oem: &str, line: impl Fn(i32, &str, [f64; 3]) -> String) -> String {
    let lines = rows(oem).into_iter().map(|(time_s, date, xyz)| line(time_s, date, xyz) + "\n");
    format!("{top}\n{}", lines.collect::<String>())
}

/// The clean OEM with only some of its rows, and more metadata.
fn segment(keep: impl Fn(usize) -> bool, metadata: &str) -> String {
    let (top, rows) = OEM.split_once("META_STOP\n").unwrap();
    let kept = rows.lines().enumerate().filter(|(index, _)| keep(*index));
    format!(
        "{top}{metadata}META_STOP\n{}",
        kept.map(|(_, row)| format!("{row}\n")).collect::<String>()
    )
}

fn stk(keywords: &str, oem: &str, line: impl Fn(i32, &str, [f64; 3]) -> String) -> String {
    let top =
        format!("stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 20 Jan 2014 22:00:00.000\n{keywords}");
    lines_of(&top, oem, line) + "END Ephemeris\n"
}

#[test]
fn five_rows_from_stk_fly_under_the_name_of_their_file() {
    let settings = ["time.start=2026-03-04T00:00:00Z", "time.horizon_s=120"];
    let (names, places, _) = fly(include_str!("../elements/orbit.e"), &settings);
    assert_eq!(names, ["orbit"]);
    // Skyfield puts its first row over 0.1474° N, 161.4359° W.
    assert!(
        (places[0][0] - 0.1474).abs() < 1e-3 && (places[0][1] + 161.4359).abs() < 1e-3,
        "{places:?}"
    );
}

#[test]
fn every_layout_of_an_oem_gives_the_same_path() {
    let covariance =
        "COVARIANCE_START\nEPOCH = 2014-01-20T22:03:30\n1.0\n0.1 1.0\nCOVARIANCE_STOP\n";
    let (top, body) = OEM.split_once("META_STOP\n").unwrap();
    let backwards: Vec<_> = body.lines().rev().collect();
    for text in [
        OEM.replace("2014-01-20T", "2014-020T"),
        OEM.replace(".000000 ", "Z\t").replace(" = ", "=").replace("EARTH", "Earth"),
        OEM.replace("META_STOP", "COMMENT REF_FRAME = ITRF\nMETA_STOP\n\nCOMMENT 1 2 3"),
        format!("{top}META_STOP\n{}", body.replace('\n', " 0 0 0\n")),
        format!("{top}META_STOP\n{}", backwards.join("\n")),
        // Segments share an instant, overlap, leave a gap or come in any order.
        segment(|row| row <= 4, "") + covariance + &segment(|row| row >= 4, ""),
        segment(|row| row >= 3, "") + &segment(|row| row <= 6, ""),
        segment(|row| row <= 4, "") + &segment(|row| row >= 7, ""),
        // What happens after the run does not matter.
        segment(|row| !(13..40).contains(&row), ""),
        segment(|row| row % 4 == 0, ""),
    ] {
        assert_flies_within(3.0, &text);
    }
    // The rows of two segments may be a millisecond apart, which is less than their rounding shows.
    let sparse =
        |rows: std::ops::Range<usize>| segment(|row| row % 5 == 0 && rows.contains(&row), "");
    let later = sparse(5..60).replace("22:04:30.000", "22:04:30.001");
    assert_flies_within(15.0, &(sparse(0..6) + &later));
    assert_flies_within(10.0, &segment(|row| row % 10 == 0, ""));
    assert_flies_within(3.0, &XML.replace("<X>", "\n<X units=\"km\"> ").replace("oem", "ndm:oem"));
}

#[test]
fn every_layout_of_an_stk_file_gives_the_same_path() {
    let boundaries = "BEGIN SegmentBoundaryTimes\n-30\n3030\nEND SegmentBoundaryTimes";
    let with_rates = format!(
        "CoordinateSystem ICRF\nDistanceUnit Kilometers\n{boundaries}\nEphemerisTimePosVelAcc"
    );
    let in_metres =
        |time_s: i32, _: &str, [x, y, z]: [f64; 3]| format!("{time_s}\t{x}e3 {y}D+03 {z}e+003");
    for text in [
        stk(&with_rates, OEM, |time_s, _, [x, y, z]| format!("{time_s} {x} {y} {z} 0 0 0 0 0 0")),
        stk("coordinatesystem j2000\nephemeristimepos", OEM, in_metres),
        stk("CoordinateSystem J2000\nTimeFormat UTCG\nEphemerisTimePos", OEM, |_, date, xyz| {
            let [x, y, z] = xyz.map(|km| 1e3 * km);
            format!("20 Jan 2014 {} {x} {y} {z}", &date[11..])
        }),
        STK.replace("END Ephemeris", "CovarianceTimePos\n0 1 0 1 0 0 1\nEND Ephemeris"),
    ] {
        assert_flies_within(3.0, &text);
    }
    // An inertial frame is turned by UTC in place of UT1, which that day were 0.12 s or 55 m apart.
    let geodetic =
        GEODETIC.lines().skip(1).map(|row| row.splitn(3, ',').last().unwrap().replace(',', " "));
    let geodetic: Vec<_> = geodetic.collect();
    for text in [
        stk("EphemerisTimePos", FIXED_OEM, in_metres),
        stk("DistanceUnit Kilometers\nEphemerisLLATimePos", OEM, |time_s, _, _| {
            format!("{time_s} {}", geodetic[(time_s + 30) as usize / 60])
        }),
        stk("DistanceUnit Kilometers\nEphemerisLLRTimePos", FIXED_OEM, |time_s, _, [x, y, z]| {
            let [lat, lon] = [z.atan2(x.hypot(y)), y.atan2(x)].map(f64::to_degrees);
            format!("{time_s} {lat} {lon} {}", x.hypot(y).hypot(z))
        }),
    ] {
        assert_flies_within(70.0, &text);
    }
    let undated = STK.replace("ScenarioEpoch", "#");
    assert!(assert_flies_within(3.0, &undated).contains("its times count from time.start"));
}

#[test]
fn every_layout_of_a_table_gives_the_same_path() {
    let dated = |_: i32, date: &str, [x, y, z]: [f64; 3]| format!("{date},{x},{y},{z}");
    let counted = |time_s: i32, _: &str, [x, y, z]: [f64; 3]| format!("{time_s},{x}e3,{y}e3,{z}e3");
    for text in [
        lines_of("# frame: EME2000\ntime,x,y,z", OEM, dated),
        lines_of("# REF_FRAME = J2000\n# epoch,x,y,z", OEM, dated),
        lines_of(
            "# columns: time, x, y, z\n# frame: ECI (J2000)\nUTC,x_eci,y_eci,z_eci",
            OEM,
            dated,
        ),
        lines_of("timestamp,x_gcrf_km,y_gcrf_km,z_gcrf_km", OEM, dated),
        lines_of("t_s,X [m] (J2000),Y [m] (J2000),Z [m] (J2000)", OEM, counted),
        lines_of("Frame,J2000\nJ2000 positions\nTime (EpSec),pos_x,pos_y,pos_z", OEM, counted),
        lines_of("mjd;x_km;y_km;z_km;frame", OEM, |time_s, _, [x, y, z]| {
            let days = 56_677.0 + f64::from(79_200 + time_s) / 86_400.0;
            format!("{days};{x};{y};{z};ICRF").replace('.', ",")
        }),
        lines_of(
            "Satellite-A: J2000 Position & Velocity\n\"Time (UTCG)\",x (km),y (km),z (km),vx (km/sec)",
            OEM,
            |_, date, [x, y, z]| format!("20 Jan 2014 {},{x},{y},{z},0", &date[11..]),
        ),
    ] {
        assert_flies_within(3.0, &text);
    }
    for text in [
        lines_of("gps_time,ECEF X,ECEF Y,ECEF Z", FIXED_OEM, dated),
        lines_of("# time system: GPS\n# frame: ITRF2014\ntime,x,y,z", FIXED_OEM, dated),
        GEODETIC.replace("lat_deg,lon_deg,alt_km", "Latitude,Longitude,Altitude"),
    ] {
        assert_flies_within(70.0, &text);
    }
}

#[test]
fn a_dense_track_without_dates_or_units_is_not_shaken_by_its_rounding() {
    let (_, expected, _) = fly(OEM, &[]);
    let folder = format!("{}/tests/skyfield/iss/scenario.toml", env!("CARGO_MANIFEST_DIR"));
    let positions = Scenario::load(&folder, &[]).unwrap().positions().unwrap();
    let heights: Vec<f64> = GEODETIC
        .lines()
        .skip(1)
        .map(|row| row.rsplit(',').next().unwrap().parse().unwrap())
        .collect();
    let row = |time_ms: u32| {
        let time_s = f64::from(time_ms) / 1e3;
        let [lat, lon] = positions.lat_lon_deg(NodeId(0), Time::from_secs(time_s)).unwrap();
        let minutes = (time_s + 30.0) / 60.0;
        let (before, after) = (heights[minutes as usize], heights[minutes as usize + 1]);
        format!(
            "{time_ms},{lat:.3},{lon:.3},{:.3},1\n",
            before + (after - before) * minutes.fract()
        )
    };
    let text = format!(
        "t_ms,lat,lon,alt,is_sunlit\n{}",
        (0..700_000).step_by(400).map(row).collect::<String>()
    );
    let (_, found, notices) = fly(&text, &[]);
    let apart_deg =
        expected.as_flattened().iter().zip(found.as_flattened()).map(|(a, b)| (a - b).abs());
    assert!(apart_deg.fold(0.0, f64::max) < 0.0006);
    assert!(
        notices.contains("count from time.start") && !notices.contains("suddenly"),
        "{notices}"
    );
}

#[test]
fn sunlight_goes_on_past_the_end_of_an_ephemeris() {
    let light = |text: &str| {
        let lit = build(text, &[START]).unwrap().feed.segment(0).unwrap().sunlight;
        lit.iter().flat_map(|(_, lit)| [lit.start.secs(), lit.end.secs()]).collect::<Vec<_>>()
    };
    let expected = light(include_str!("../skyfield/iss/elements.tle"));
    let found = light(&segment(|row| row <= 11, ""));
    assert!(expected.len() >= 4 && found.len() == expected.len(), "{found:?}");
    assert!(
        found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1.0),
        "{found:?} {expected:?}"
    );
}

#[test]
fn planes_and_links_are_found_among_many_satellites() {
    let (radius_km, tilt_rad) = (7000.0_f64, 60.0_f64.to_radians());
    let mut text = "# frame: TEME\nsatellite,time_s,x,y,z\n".to_owned();
    for (time_s, number) in
        (0..=660).step_by(60).flat_map(|time_s| (0..48).map(move |it| (time_s, it)))
    {
        let (plane, slot) = (number / 12, number % 12);
        let (sin_node, cos_node) = (90.0 * f64::from(plane)).to_radians().sin_cos();
        let flown_rad = f64::from(time_s) * (398_600.44 / radius_km.powi(3)).sqrt();
        let (sin, cos) = ((30.0 * f64::from(slot)).to_radians() + flown_rad).sin_cos();
        let (a, b, z) =
            (radius_km * cos, radius_km * sin * tilt_rad.cos(), radius_km * sin * tilt_rad.sin());
        let (x, y) = (a * cos_node - b * sin_node, a * sin_node + b * cos_node);
        text += &format!("ring {plane} {slot},{time_s},{x},{y},{z}\n");
    }
    let built = build(&text, &[]).unwrap();
    assert_eq!(count(&built, "used"), 48);
    let planes = built.topology.satellites().iter().map(|it| (it.plane, it.name[..6].to_owned()));
    assert_eq!(planes.collect::<BTreeSet<_>>().len(), 4, "{:?}", built.notices);
    let subset = build(&text, &["constellation.subset={planes=2,per_plane=6}"]).unwrap();
    assert_eq!((count(&subset, "used"), count(&subset, "outside the subset")), (12, 36));

    let unnamed = STK.replace("# Satellite: ISS\n", "");
    let (mut names, ..) = fly(&(unnamed.repeat(2) + STK), &[]);
    names.sort();
    assert_eq!(names, ["ISS", "orbit", "orbit #2"]);
}

#[test]
fn the_advice_for_a_run_that_is_not_covered_works() {
    for (settings, advice) in [
        (vec![], "time.start=2014-01-20T21:59:30Z"),
        (vec![START, "time.horizon_s=3002"], "time.horizon_s=3000"),
        (vec![START, "time.horizon_s=inf"], "time.horizon_s=3000"),
        (vec!["time.start=2014-01-20T21:59:28Z"], "time.start=2014-01-20T21:59:30Z"),
    ] {
        let error = build(OEM, &settings).unwrap_err().to_string();
        let span = "`ISS` has positions from 2014-01-20T21:59:30Z to 2014-01-20T22:50:30Z";
        assert!(error.contains(span) && error.ends_with(&format!("set {advice}")), "{error}");
        build(OEM, &[&settings[..], &[advice]].concat()).unwrap().export().unwrap();
    }
}

#[test]
fn a_setting_for_element_sets_is_refused_beside_an_ephemeris() {
    let refusals = build(OEM, &[START, "constellation.max_age_days=3"]).unwrap().refusals;
    assert!(refusals[0].to_string().contains("where constellation.elements is an ephemeris"));
}

#[test]
fn what_cannot_be_flown_is_refused_with_its_cause() {
    let table = |top| lines_of(top, OEM, |_, date, [x, y, z]| format!("{date},{x},{y},{z}"));
    let moved = |by_km: f64| {
        lines_of("# frame: J2000\ntime,x,y,z", OEM, |time_s, date, [x, y, z]| {
            format!("{date},{},{y},{z}", if time_s == 270 { x + by_km } else { x })
        })
    };
    assert!(fly(&moved(2.0), &[]).2.contains("changes suddenly"));
    for (text, words) in [
        (OEM.replace("EME2000", "ITRF"), "line 11: `ISS` does not move like a satellite"),
        (FIXED_OEM.replace("ITRF", "TEME"), "Its frame is read as inertial"),
        (STK.replace("CoordinateSystem", "#"), "Its frame is read as fixed to the Earth"),
        (OEM.replace("EME2000", "RTN"), "line 6: the frame `RTN` cannot be flown; give ITRF"),
        (OEM.replace("= UTC", "= UT1"), "line 7: the time system `UT1` cannot be flown"),
        (OEM.replace("EARTH", "MOON"), "line 5: the centre is `MOON`"),
        (OEM.replace("REF_FRAME", "X"), "line 2: the metadata of this segment have no REF_FRAME"),
        (OEM[..OEM.len() - 30].into(), "where a time, a position and a velocity make 7"),
        (OEM[..60].into(), "neither KEYWORD = value nor META_STOP"),
        (segment(|_| false, ""), "no position of `ISS` follows"),
        (segment(|row| !(3..20).contains(&row), ""), "no position in the 1080 s before this one"),
        (segment(|_| true, "USEABLE_STOP_TIME = 2014-01-20T22:05:30\n"), "to 2014-01-20T22:05:30Z"),
        (OEM.to_owned() + &OEM.replace(" -", " "), "if these are two satellites"),
        (XML.replacen("<Z>", "<W>", 1).replacen("</Z>", "</W>", 1), "needs EPOCH, X, Y and Z"),
        (XML[..3000].into(), "XML"),
        (STK.replace("END Ephemeris", ""), "line 3: has no END Ephemeris"),
        (STK.replace("MeanOfDate", "MeanOfEpoch"), "needs a CoordinateSystemEpoch"),
        (STK.replace("MeanOfDate", "B1950"), "the frame `B1950` cannot be flown"),
        (
            STK.replace("EphemerisTimePos", "DistanceUnit km\nEphemerisTimePos"),
            "metres read as kilo",
        ),
        (
            STK.replace("EphemerisTimePos", "EphemerisTimePosVel"),
            "has 4 fields, where a time and 6",
        ),
        (table("time,x,y,z"), "line 1: does not say which frame"),
        (table("time,x_eci,y_eci,z_eci"), "may be J2000 or TEME"),
        (table("# frame: TEME\ntime,x_ecef,y_ecef,z_ecef"), "names two frames"),
        (table("# frame: TEME\nwhen,x,y,z"), "has no column time_s"),
        (table("# frame: J2000\ntime,x_m,y_m,z_m"), "inside the Earth"),
        (moved(200.0), "line 8: `"),
        (moved(200.0), "is on no orbit here"),
        (GEODETIC.replace("22:01:30", "22:00:30"), "line 4: has the time of line 3, but another"),
        (GEODETIC.replace("alt_km", "speed"), "has no column alt_m"),
        (
            format!("CCSDS_OEM_VERS = 2.0\n{}", "x".repeat(2 << 20)),
            "longer than the limit of 1 MiB",
        ),
    ] {
        let error = build(&text, &[START]).err().map(|error| error.to_string());
        assert!(error.as_ref().is_some_and(|it| it.contains(words)), "{words}: {error:?}");
    }
    let many = (0..=10_000).map(|number| format!("S{number},0,0,0,500\n")).collect::<String>();
    let error = build(&format!("satellite,time,lat,lon,alt\n{many}"), &[]).unwrap_err();
    assert!(error.to_string().contains("the limit of 10000 satellites"), "{error}");
}

#[test]
fn other_kinds_of_file_are_named() {
    for (text, kind) in [
        (
            "#dP2026  3  4  0  0  0.00000000  96 ORBIT IGS20 FIT  IGS\n*  2026  3  4\nPL01 1 2 3\n",
            "SP3",
        ),
        ("CCSDS_OPM_VERS = 2.0\nX = 7000\n", "(OPM)"),
        ("<?xml version=\"1.0\"?><opm id=\"CCSDS_OPM_VERS\"><X>1</X></opm>", "(OPM)"),
        ("CCSDS_OCM_VERS = 3.0\n", "(OCM)"),
        (
            "     3.04           N: GNSS NAV DATA    M: MIXED            RINEX VERSION / TYPE\n",
            "RINEX",
        ),
        ("H1 CPF  2 HTS 2026 3 4\n", "(CPF)"),
        ("created:2026-03-04\nephemeris_start:2026-03-04 00:00:00 UTC\nUVW\n", "Modified ITC"),
        ("stk.v.12.0\nBEGIN Attitude\nEND Attitude\n", "attitude"),
        ("DAF/SPK \0\0\0", "SPICE"),
    ] {
        let error = build(text, &[]).unwrap_err().to_string();
        assert!(
            error.contains(kind) && error.contains("give TLEs, an OMM, a CCSDS OEM"),
            "{error}"
        );
        assert!(error.contains("contacts.file") && !error.contains("malformed"), "{error}");
    }
}
