//! Ground stations, built in or from a CSV file.

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;
use std::path::Path;

use csv::{ReaderBuilder, StringRecord, Trim};
use iapetus_core::Satellite;

use crate::geometry::Site;
use crate::{ScenarioError, text};

const BUILT_IN: &str = include_str!("../data/stations.csv");
const MAX_STATIONS: usize = 10_000;

/// How many lines of title may stand above the header.
const MAX_TITLE_LINES: usize = 20;

/// Rows of one name that are nearer than this are one site.
const SAME_SITE_KM: f64 = 0.001;

/// The spellings of the name, latitude, longitude and altitude columns, as bare lower-case letters.
const COLUMNS: [&[&str]; 4] = [
    &["name", "station", "stationname"],
    &["latdeg", "lat", "latitude", "latitudedeg"],
    &["londeg", "lon", "lng", "long", "longitude", "longitudedeg"],
    &["altm", "altitudem", "heightm", "elevationm"],
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Station {
    pub(crate) name: String,
    pub(crate) site: Site,
}

/// The stations of `path`, or the built-in ones, with names unlike each other's and the satellites'.
pub(crate) fn load(
    path: Option<&Path>,
    satellites: &[Satellite],
    notices: &mut Vec<String>,
) -> Result<Vec<Station>, ScenarioError> {
    let rows = match path {
        Some(path) => parse(&text::read(path, notices)?, path, notices)?,
        None => parse(BUILT_IN, Path::new("the built-in stations"), notices)?,
    };
    let mut stations = merge(rows, notices);
    rename_namesakes(&mut stations, satellites, notices);
    Ok(stations)
}

/// The layout of a file.
struct Header {
    /// How many lines come before it.
    title_lines: usize,
    delimiter: u8,
    cells: StringRecord,
    /// For each of [`COLUMNS`], the cells that spell it.
    matches: [Vec<usize>; 4],
}

impl Header {
    fn find(text: &str) -> Option<Self> {
        let mut lines = text.lines().take(MAX_TITLE_LINES + 1).enumerate();
        lines.find_map(|(title_lines, line)| {
            b",;\t|".iter().find_map(|&delimiter| {
                let cells = records(line, delimiter).next()?.ok()?;
                let bare =
                    |cell: &str| cell.to_lowercase().replace(|c: char| !c.is_alphabetic(), "");
                let matches = COLUMNS.map(|spellings| {
                    (0..cells.len()).filter(|&n| spellings.contains(&&*bare(&cells[n]))).collect()
                });
                let is_whole = !matches[..3].iter().any(Vec::is_empty);
                is_whole.then_some(Self { title_lines, delimiter, cells, matches })
            })
        })
    }

    fn station(&self, row: &StringRecord) -> Result<Station, String> {
        let cell = |column: usize| self.matches[column].first().and_then(|&n| row.get(n));
        let width = self.cells.len();
        if row.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "has {} fields under a header of {width}; quote any field that contains `{}`",
                row.len(),
                char::from(self.delimiter)
            ));
        }
        let number = |column: usize, range: RangeInclusive<f64>| {
            let (title, text) = (&self.cells[self.matches[column][0]], cell(column).unwrap_or(""));
            // In degrees a comma can only be decimal. In metres, 1,200 could be either.
            let (least, most) = (range.start(), range.end());
            if column == 3 && text.rsplit_once(',').is_some_and(|(_, digits)| digits.len() == 3) {
                return Err(format!("{title} `{text}` is ambiguous; write it without a comma"));
            }
            (text.replace(',', ".").replace('−', "-").trim_end_matches('°').parse().ok())
                .filter(|value| range.contains(value))
                .ok_or_else(|| format!("{title} `{text}` must be a number from {least} to {most}"))
        };
        let name = cell(0).filter(|name| !name.is_empty()).ok_or("the station has no name")?;
        if ["total", "totals", "sum", "average"].contains(&&*name.to_lowercase()) {
            return Err(format!(
                "`{name}` is a spreadsheet's summary, not a station; remove the row"
            ));
        }
        if row.iter().any(|cell| cell.contains('\n') && cell.lines().any(|line| self.is_row(line)))
        {
            return Err("a quotation mark is not closed, and takes in the rows below".into());
        }
        let has_altitude = cell(3).is_some_and(|text| !text.is_empty());
        let alt_m = if has_altitude { number(3, -500.0..=9000.0)? } else { 0.0 };
        let site = Site::new(number(1, -90.0..=90.0)?, number(2, -180.0..=360.0)?, alt_m);
        Ok(Station { name: name.split_whitespace().collect::<Vec<_>>().join(" "), site })
    }

    /// Whether a line inside a quoted field has the fields of a station.
    fn is_row(&self, line: &str) -> bool {
        line.split(char::from(self.delimiter)).count() >= 3
    }
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = csv::Result<StringRecord>> {
    let mut reader = ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    reader.from_reader(text.as_bytes()).into_records()
}

fn parse(
    text: &str,
    path: &Path,
    notices: &mut Vec<String>,
) -> Result<Vec<Station>, ScenarioError> {
    let header = Header::find(text).ok_or_else(|| {
        ScenarioError::in_file(path, "has no header with the columns name,lat_deg,lon_deg[,alt_m]")
    })?;
    if let Some(twice) = header.matches.iter().find(|cells| cells.len() > 1) {
        let (first, second) = (&header.cells[twice[0]], &header.cells[twice[1]]);
        let problem = format!("the columns `{first}` and `{second}` mean the same; rename one");
        return Err(ScenarioError::at_line(path, header.title_lines + 1, problem));
    }
    let is_used = |n: &usize| header.matches.iter().any(|cells| cells.contains(n));
    let unused = (0..header.cells.len()).filter(|n| !is_used(n)).map(|n| &header.cells[n]);
    let unused: Vec<_> = unused.filter(|title| !title.is_empty()).collect();
    if !unused.is_empty() {
        notices.push(format!("stations: ignored the columns {}", text::some_of(&unused)));
    }

    let body = text.splitn(header.title_lines + 2, '\n').nth(header.title_lines + 1).unwrap_or("");
    let mut stations = Vec::new();
    for row in records(body, header.delimiter) {
        let row = row.map_err(|error| ScenarioError::in_file(path, error))?;
        if row.iter().all(str::is_empty) || row == header.cells {
            continue;
        }
        stations.push(header.station(&row).map_err(|problem| {
            // The reader places a row where the one before it ended, ahead of any blank lines.
            let (line, byte) = row.position().map_or((1, 0), |at| (at.line(), at.byte()));
            let blank = body.bytes().skip(byte as usize).take_while(|&byte| byte == b'\n').count();
            ScenarioError::at_line(path, header.title_lines + 1 + line as usize + blank, problem)
        })?);
        if stations.len() > MAX_STATIONS {
            let problem = format!("has more than the limit of {MAX_STATIONS} stations");
            return Err(ScenarioError::in_file(path, problem));
        }
    }
    if stations.is_empty() {
        notices.push(format!("{} lists no station, so there is no ground", path.display()));
    }
    Ok(stations)
}

/// Keeps the first of the rows that share a name and a site.
fn merge(rows: Vec<Station>, notices: &mut Vec<String>) -> Vec<Station> {
    let mut sites: HashMap<String, Vec<Site>> = HashMap::new();
    let (stations, repeats): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| {
        let seen = sites.entry(row.name.clone()).or_default();
        let apart_km = |site: &Site| (site.position_km - row.site.position_km).length();
        let is_new = seen.iter().all(|site| apart_km(site) >= SAME_SITE_KM);
        seen.extend(is_new.then_some(row.site));
        is_new
    });
    if !repeats.is_empty() {
        let mut names: Vec<_> = repeats.iter().map(|row| row.name.as_str()).collect();
        names.dedup();
        notices.push(format!(
            "stations: merged {} rows into {} stations, where name and site repeat: {}",
            stations.len() + repeats.len(),
            stations.len(),
            text::some_of(&names)
        ));
    }
    stations
}

/// Numbers each station whose name a satellite or an earlier station has.
fn rename_namesakes(stations: &mut [Station], satellites: &[Satellite], notices: &mut Vec<String>) {
    let mut taken: HashSet<_> = satellites.iter().map(|satellite| satellite.name.clone()).collect();
    // Every name is claimed first, so that no new one displaces a name from the file.
    let namesakes: Vec<_> = stations.iter_mut().filter(|s| !taken.insert(s.name.clone())).collect();
    let mut numbers = HashMap::new();
    let mut renamed = Vec::new();
    for station in namesakes {
        let name = station.name.clone();
        let number = numbers.entry(name.clone()).or_insert(1);
        while !taken.insert(station.name.clone()) {
            *number += 1;
            station.name = format!("{name} ({number})");
        }
        renamed.push(station.name.as_str());
    }
    if !renamed.is_empty() {
        let names = text::some_of(&renamed);
        notices.push(format!("stations: numbered those whose name another node has: {names}"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<Station>, String> {
        parse(text, Path::new("s.csv"), &mut Vec::new()).map_err(|error| error.to_string())
    }

    #[test]
    fn spreadsheet_forms_give_the_same_stations() {
        let clean =
            read("name,lat_deg,lon_deg,alt_m\n\"Lima, PE\",-12.5,-77,150\nOslo,60,10.75,\n");
        assert_eq!(clean.as_ref().unwrap()[1].site, Site::new(60.0, 10.75, 0.0));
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
            (",1,2", "line 2: the station has no name"),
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
    fn repeats_merge_and_namesakes_are_numbered() {
        let rows =
            read("name,lat,lon\nA,1,-2\nA,1,358\nA,5,5\nA (2),6,6\nB,1,-2\nSat,0,0").unwrap();
        let mut notices = Vec::new();
        let mut stations = merge(rows, &mut notices);
        rename_namesakes(&mut stations, &[Satellite::new("Sat", 0, 0)], &mut notices);
        let names: Vec<_> = stations.iter().map(|station| &station.name).collect();
        assert_eq!(names, ["A", "A (3)", "A (2)", "B", "Sat (2)"]);
        assert!(
            notices[0].contains("6 rows into 5") && notices[1].contains("A (3)"),
            "{notices:?}"
        );
    }

    #[test]
    fn the_built_in_list_is_clean() {
        let mut notices = Vec::new();
        assert_eq!(load(None, &[], &mut notices).unwrap().len(), 60);
        assert_eq!(notices, [""; 0]);
    }
}
