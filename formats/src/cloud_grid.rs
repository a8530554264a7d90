//! Mean cloud cover by place and month.

use std::collections::HashMap;
use std::path::Path;

use crate::document::{Document, FileError};
use crate::quantity::{Quantity, Unit};
use crate::table::{Column, Table};

const MAX_FILE_MIB: u64 = 128;
/// A grid of a quarter of a degree has just over a million.
const MAX_ROWS: usize = 1_100_000;

const LATITUDE: usize = 0;
const LONGITUDE: usize = 1;
const COLUMNS: [Column; 2] = [
    Column::required(&["lat", "latitude"]).of(Quantity::Latitude),
    Column::required(&["lon", "longitude", "long", "lng"]).of(Quantity::Longitude),
];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A table with a row for each point of a grid, and a column for each month.
pub struct CloudGrid {
    latitudes: Axis,
    longitudes: Axis,
    /// Cloud fractions, by the place of the point on the two axes.
    points: HashMap<(usize, usize), [f32; 12]>,
}

/// The different values of one coordinate, in order.
struct Axis {
    degrees: Vec<f64>,
    /// The usual distance between two of them. A place farther than this from all is off the grid.
    spacing: f64,
}

impl CloudGrid {
    /// Reads `path`. Its values are percentages, or fractions if none is above 1 and none has a `%`.
    pub fn read(path: &Path, notices: &mut Vec<String>) -> Result<Self, FileError> {
        let document = Document::read(path, MAX_FILE_MIB, notices)?;
        let mut table = Table::expect(&document, &COLUMNS)?;
        let mut months = Vec::new();
        for (number, name) in (1..).zip(MONTHS) {
            let is_its = |title: &str| is_month(title, number, name).then_some(Unit::PLAIN);
            months.push(table.adopt(Quantity::Percentage, is_its).ok_or_else(|| {
                document.error(format!(
                    "has no column for {name}; the months are m01 to m12, or jan to dec"
                ))
            })?);
        }
        notices.extend(table.header.ignored_columns("clouds"));
        let mut titles = months.iter().filter_map(|&column| table.header.title(column));
        let mut is_percent = titles.any(|title| title.contains('%'));
        let rows = table.read(MAX_ROWS, |row| {
            let mut values = [0.0; 12];
            for (value, &column) in values.iter_mut().zip(&months) {
                *value = row.number(column, 0.0..=100.0)? as f32;
                is_percent |= *value > 1.0 || row.text(column).contains('%');
            }
            let lon_deg = row.number(LONGITUDE, -180.0..=360.0)?.rem_euclid(360.0);
            Ok((row.line, row.number(LATITUDE, -90.0..=90.0)?, lon_deg, values))
        })?;
        if rows.is_empty() {
            return Err(document.error("has no rows"));
        }
        let latitudes = Axis::of(rows.iter().map(|row| row.1), None);
        let longitudes = Axis::of(rows.iter().map(|row| row.2), Some(360.0));
        let mut points = HashMap::new();
        for (line, lat_deg, lon_deg, values) in rows {
            let values = values.map(|value| if is_percent { value / 100.0 } else { value });
            let place = (latitudes.nearest(lat_deg).0, longitudes.nearest(lon_deg).0);
            if points.insert(place, values).is_some_and(|earlier| earlier != values) {
                return Err(document.at(line, "an earlier row has other values for this place"));
            }
        }
        Ok(Self { latitudes, longitudes, points })
    }

    /// The mean cloud fraction at the nearest point in a `month` (from 0), unless the place is off the grid.
    pub fn at(&self, lat_deg: f64, lon_deg: f64, month: usize) -> Option<f64> {
        let (row, north) = self.latitudes.nearest(lat_deg);
        let turns =
            [-360.0, 0.0, 360.0].map(|it| self.longitudes.nearest(lon_deg.rem_euclid(360.0) + it));
        let (column, east) = turns.into_iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_near = north <= self.latitudes.spacing && east <= self.longitudes.spacing;
        Some(self.points.get(&(row, column)).filter(|_| is_near)?[month].into())
    }
}

/// Whether `title` is that of the month with this `number` and `name`, as `m03`, `3`, `Mar` and `March (%)` are.
fn is_month(title: &str, number: u8, name: &str) -> bool {
    let word: String = title.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    let digits = word.strip_prefix("month").or(word.strip_prefix('m')).unwrap_or(&word);
    digits.parse() == Ok(number) || (word.len() >= 3 && name.starts_with(&word))
}

impl Axis {
    /// The axis of `values`, which may come round again after a `turn`.
    fn of(values: impl Iterator<Item = f64>, turn: Option<f64>) -> Self {
        let mut degrees: Vec<_> = values.collect();
        degrees.sort_by(f64::total_cmp);
        degrees.dedup();
        let mut steps: Vec<_> = degrees.windows(2).map(|pair| pair[1] - pair[0]).collect();
        steps.extend(turn.map(|turn| turn + degrees[0] - degrees[degrees.len() - 1]));
        steps.sort_by(f64::total_cmp);
        // With one value, as in a table of zonal means, the coordinate does not matter.
        let spacing =
            steps.get(steps.len().saturating_sub(1) / 2).copied().unwrap_or(f64::INFINITY);
        Self { degrees, spacing }
    }

    /// The place of the value that is nearest to `degrees`, and how far that is.
    fn nearest(&self, degrees: f64) -> (usize, f64) {
        let above = self.degrees.partition_point(|&it| it < degrees).min(self.degrees.len() - 1);
        let [below, above] =
            [above.saturating_sub(1), above].map(|it| (it, (self.degrees[it] - degrees).abs()));
        if below.1 <= above.1 { below } else { above }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_minus_after_a_coordinate_is_refused_and_not_dropped() {
        let read = |place: &str| {
            let document = Document::new("clouds.csv", format!("lat,lon\n{place}\n"));
            Table::expect(&document, &COLUMNS)?.read(1, |row| {
                Ok((row.number(LATITUDE, -90.0..=90.0)?, row.number(LONGITUDE, -180.0..=360.0)?))
            })
        };
        assert_eq!(read("-60,-120°").unwrap(), [(-60.0, -120.0)]);
        for place in ["60-,120", "60,120°−"] {
            assert!(
                read(place).is_err_and(|error| error.to_string().contains("line 2")),
                "{place}"
            );
        }
    }
}
