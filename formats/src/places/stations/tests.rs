use super::*;

fn read(text: &str) -> Result<Vec<Station>, String> {
    read_stations(&Document::new("s.csv", text), &mut Vec::new()).map_err(|error| error.to_string())
}

#[test]
fn spreadsheet_forms_give_the_same_stations() {
    let clean = read("name,lat_deg,lon_deg,alt_m\n\"Lima, PE\",-12.5,-77,150\nOslo,60,10.75,\n");
    assert_eq!(
        clean.as_ref().unwrap()[1].location,
        Location { lat_deg: 60.0, lon_deg: 10.75, alt_m: 0.0 }
    );
    for text in [
        "Sites\n\nName;Latitude;Longitude;Alt (m)\nLima, PE;-12,5;-77;150\n;;;\nOslo;60;10,75\n",
        "band\tlng\tlat\talt_m\tname\nKa\t-77\t−12.5°\t150\t Lima, PE\nKu\t10.75\t60\t0\tOslo",
    ] {
        assert_eq!(read(text), clean, "{text}");
    }
}

#[test]
fn a_bad_row_is_named_by_line_and_cause() {
    for (rows, expected) in [
        ("\n\nA,91,0", "line 4: lat_deg `91` must be a number from -90 to 90"),
        ("A,1,2\nB,1,NaN", "line 3: lon_deg `NaN` must be"),
        ("A,1", "line 2: lon_deg `` must be"),
        ("A,1,5,2,5", "line 2: has 5 fields under a header of 4"),
        ("A,1,2\nTotal,1,2", "line 3: `Total` is a spreadsheet's summary"),
        ("A,1,2,\"1,200\"", "line 2: alt_m `1,200` is ambiguous"),
        ("\"A,1,2,0\n\"B\",3,4,0", "line 2: a quotation mark is not closed"),
    ] {
        let error = read(&format!("name,lat_deg,lon_deg,alt_m\n{rows}")).unwrap_err();
        assert!(error.starts_with("s.csv, ") && error.contains(expected), "{error}");
    }
    assert!(read("A,1,2").unwrap_err().contains("no header"));
    assert!(read("name,lat,latitude,lon").unwrap_err().contains("mean the same"));
}

#[test]
fn every_spelling_of_a_position_gives_the_same_location() {
    let point = r#"{"type": "Point", "coordinates": [-68.25, -16.5, 1524]}"#;
    for text in [
        "name,lat,N/S,lon,E/W,alt_km\nA,16.5,S,68.25,W,1.524",
        "Site,Latitude (°S),Longitude (°W),Height [ft]\nA,16.5,68.25,5000",
        "Gateway;Latitude (°N);Longitude (°E);Altitude\nA;-16,5;-68,25;1,524 km",
        "id,name,latitude_degree,longitude_degree,elevation_m\n0,A,-16.5,-68.25,1524",
        "city,lat,lon,elevation,band\nA,16°30'0\"S,W 68 15,1524,S",
        "id,lat_d,lat_m,lat_s,lon_d,lon_m,lon_s,hemisphere,alt\nA,16,29,60,68,15,,SW,1524",
        "Location,Lat,Min,,Lon,Min,Dir,Alt,Unit\nA,16,30,South,68,15,West,5000,ft",
        "name,lat_rad,lon_rad,alt_m\nA,-0.28797932658,-1.19118721449,1524",
        "0,A,-16.5,-68.25,1524",
        "0.0,A,-16.5,-68.25,1524,",
        &format!(r#"{{"type": "Feature", "geometry": {point}, "properties": {{"Name": "A"}}}}"#),
        "<kml><Document><name>All</name><Placemark><name><![CDATA[A]]></name><Point>\
         <coordinates> -68.25,-16.5,1524 </coordinates></Point></Placemark></Document></kml>",
    ] {
        let [station] = &read(text).unwrap()[..] else { panic!("{text}") };
        let Location { lat_deg, lon_deg, alt_m } = station.location;
        let off = [lat_deg + 16.5, lon_deg + 68.25, alt_m - 1524.0].map(f64::abs);
        assert!(station.name == "A" && off.iter().all(|&off| off < 1e-9), "{text}: {station:?}");
    }
}

#[test]
fn a_station_has_its_own_mask_rate_and_antennas_in_every_format() {
    for text in [
        "name,lat,lon,min_elevation_deg,rate_bps,antennas\nA,1,2,5,4e8,2",
        "name,lat,lon,Elevation mask (°),Data rate (Mbit/s),No. of antennas\nA,1,2,5,400,2",
        "name,lat,lon,Elevation (deg),rate,dishes\nA,1,2,5°,50 MB/s,2.0",
        r#"{"type": "FeatureCollection", "features": [{"type": "Feature", "id": "A",
            "geometry": {"type": "Point", "coordinates": [2, 1]},
            "properties": {"mask": 5, "downlink_gbps": "0.4", "antennas": 2, "lat": 1}}]}"#,
        "<kml><Placemark><ExtendedData><Data name='mask'><value>5</value></Data><SchemaData>\
         <SimpleData name='rate_mbps'>400</SimpleData><SimpleData name='antennas'>2</SimpleData>\
         </SchemaData></ExtendedData><Point><coordinates>2,1</coordinates></Point></Placemark></kml>",
    ] {
        let Station { min_elevation_deg, rate_bps, antennas, .. } = read(text).unwrap()[0];
        assert_eq!(
            (min_elevation_deg, rate_bps, antennas),
            (Some(5.0), Some(4e8), Some(2)),
            "{text}"
        );
    }
    let mut notices = Vec::new();
    read_stations(&Document::new("", "name,lat,lon,alt_m,cone\nA,1,2,3,4"), &mut notices).unwrap();
    assert!(notices[0].contains("cone") && notices[0].contains("ground.min_elevation_deg"));
}

#[test]
fn what_is_unclear_is_refused_with_a_cure() {
    let line = r#"{"type": "LineString", "coordinates": [[1, 2], [3, 4]]}"#;
    for (text, words) in [
        ("name,lat,east\nA,1,2", "no column lon_deg, only `name`, `lat`, `east`"),
        ("name,lat,N/S,lon\nA,-1,N,2", "is negative, but said to be north"),
        ("name,lat,N/S,lon\nA,1,W,2", "N/S `W` must be N or S"),
        ("name,lat,lon\nA,68 W,16 S", "are the two swapped?"),
        ("name,lat,lon,zone\nA,1,2,West", "`zone` may hold hemispheres"),
        ("name,lat,lat_min,lon\nA,1.5,30,2", "with its minutes and seconds must be"),
        ("name,lat,,lon,\nA,1,30,2,15", "untitled column after a coordinate"),
        ("name,Lat (DMS),lon\nA,16.3015,2", "where its minutes start"),
        ("name,lat,Lon (-W)\nA,1,2", "the unit of the column `Lon (-W)`"),
        ("name,lat,lon,elevation\nA,1,2,10", "could be a height or a mask"),
        ("name,lat,lon,rate\nA,1,2,100", "rate `100` has no unit"),
        ("name,lat,lon,Alt (100 m)\nA,1,2,3", "give it in m, km or ft"),
        ("name,lat,lon,antennas\nA,1,2,1.5", "must be a whole number"),
        (r#"[{"name": "A"}]"#, "is JSON, but not GeoJSON"),
        (r#"{"type": "Point", "coordinates": [10, 100]}"#, "longitude first"),
        (r#"{"type": "Point", "crs": {"properties": {"name": "EPSG:3857"}}}"#, "EPSG:4326"),
        (line, "has no point"),
        ("<gpx></gpx>", "is XML, but not KML"),
        ("<kml><Placemark>", "cut short"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.starts_with("s.csv") && error.contains(words), "{text}: {error}");
    }
}
