//! Numbers that may be seconds, times of day or dates.

use crate::{refuse, releases_s, targets};

#[test]
fn a_time_of_day_goes_with_the_date_beside_it() {
    for text in [
        "date,time\n2026-03-04,0042\n2026-03-05,1355",
        "date,time\n2026-03-04,004200\n2026-03-05,135500",
        "Date (UTC),Time (UTC)\n20260304,0042Z\n20260305,1355Z",
        "date;time\n2026/03/04 00:00:00;0:42\n5 March 2026;13:55",
        "date,time_hhmm\n2026-063,42\n2026-064,1355",
        "acq_date,acq_time,sensor\n2026-03-04,42.0,T\n2026-03-05,1355.0,T",
        "date,release_date,release_time\n2020-01-01,2026-03-04,0042\n2020-01-01,2026-03-05,1355",
        "year,month,day,time\n2026,3,4,0042\n2026,3,5,1355",
        "date,time,timezone\n2026-03-04,0142,CET\n2026-03-05,1355,",
        "date\n2026-03-04 00:42\n2026-03-05 13:55",
        "time\n202603040042\n20260305135500",
        "date,time\n2026-03-04,1772584920\n2026-03-05,1772718900",
        "date,release_s\n2026-03-04,2520\n2026-03-05,136500",
        "release_s\n002520\n136500",
        "time\n2520\n136500",
    ] {
        assert_eq!(releases_s(text), Ok(vec![2520.0, 136_500.0]), "{text}");
    }
}

#[test]
fn a_number_that_may_be_a_time_of_day_or_a_date_is_not_read_as_seconds() {
    for (text, words) in [
        ("date,time\n2026-03-04,155", "line 2: time `155` is unclear beside a date"),
        ("date,time\n2026-03-04,1530\n2026-03-04,120000", "line 3: time `120000` is unclear"),
        ("date,time\n2026-03-04,0.4167", "is unclear beside a date"),
        ("date,time\n2026-03-04,2460", "is not a time of day"),
        ("date,time\n2026-03-04,0042\n,0155", "line 3: time `0155` needs a date beside it"),
        ("date,time\n03/04/2026,0155", "and has `03/04/2026`"),
        ("date,time\n46085,0155", "and has `46085`"),
        ("date,time_s\n2026-03-05,600", "does not fall on the date beside it"),
        ("observed,time\n2026-03-04,1355", "on the date in `observed`"),
        ("doy,time\n63,1355", "on the date in `doy`"),
        ("time\n0155", "may be a time of day without its date"),
        ("Time (UTC)\n1355", "may be a time of day without its date"),
        ("time\n1355Z", "may be a time of day without its date"),
        ("time\n20260304", "looks like a date without its dashes"),
        ("time\n2026030401", "looks like a date without its dashes"),
        ("date,hour\n2026-03-04,13", "has no time of day"),
    ] {
        refuse(releases_s(text), words);
    }
}

#[test]
fn day_numbers_are_not_seconds() {
    for text in [
        "time\n46085.4167\n46085.4174",
        "time\n46085\n46086",
        "time;source\n46085,4167;\n46085,4174;",
        "time\n45139.02\n45140.9",
        "datetime\n40000",
        "Time (days)\n46085.5",
        "time\n61103.5",
        "epoch\n2461103.5",
    ] {
        refuse(releases_s(text), "looks like a day number");
    }
    assert_eq!(releases_s("time_s\n46085.5\n46086"), Ok(vec![46_085.5, 46_086.0]));
    assert_eq!(releases_s("time\n46085.5\n60"), Ok(vec![46_085.5, 60.0]));
    assert_eq!(releases_s("time\n43200\n43210"), Ok(vec![43_200.0, 43_210.0]));
}

#[test]
fn a_target_keeps_its_time() {
    let point = r#""geometry": {"type": "Point", "coordinates": [2, 1]}"#;
    for text in [
        "latitude,longitude,acq_date,acq_time\n1,2,2026-03-03,0000",
        "lat,lon,date\n1,2,2026-03-03",
        "lat,lon,time_s\n1,2,-86400",
        "MMSI,BaseDateTime,LAT,LON\n7,2026-03-03T00:00:00,1,2",
        "time,lat,lon,updated\n2026-03-03T00:00:00.000Z,1,2,2026-03-09T00:00:00Z",
        &format!(
            r#"{{"type": "Feature", {point}, "properties": {{"time": 1772496000000, "tz": null}}}}"#
        ),
        &format!(
            r#"{{"type": "Feature", {point}, "properties": {{"ACQ_DATE": "2026-03-03", "ACQ_TIME": 0}}}}"#
        ),
        "<kml><Placemark><TimeStamp><when>2026-03-03T01:00:00+01:00</when></TimeStamp>\
         <Point><coordinates>2,1</coordinates></Point></Placemark></kml>",
    ] {
        assert_eq!(targets(text).unwrap().0[0].time.map(|it| it.secs()), Some(-86_400.0), "{text}");
    }
    assert_eq!(targets("lat,lon,time\n1,2,\n1,2,2026-03-04 00:00").unwrap().0[0].time, None);
}

#[test]
fn an_event_does_not_lose_its_time_unnoticed() {
    refuse(
        targets("lat,lon,acq_date,acq_time\n1,2,3/4/2026,0155"),
        "line 2: acq_time `0155` needs",
    );
    refuse(targets("name,lat,lon,time\nA,1,2,soon\nB,1,2,60"), "line 2: time `soon` is not");
    refuse(targets("lat,lon,date,hour\n1,2,2026-03-04,13"), "if `hour` has it");
    refuse(targets("lat,lon,date\n1,2,2026"), "date `2026` is not a date");
    let map = r#"{"type": "Point", "coordinates": [2, 1], "properties": {"name": "A", "date": "3/4/26"}}"#;
    refuse(targets(map), "date `3/4/26` is not");
    let (found, notices) = targets("name,lat,lon,date\nA,1,2,spring").unwrap();
    assert!(found[0].time.is_none() && notices.contains("ignored the times"), "{notices}");
}
