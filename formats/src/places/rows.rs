//! Places from the rows of a table.

use super::place::{Listing, NAME, Place, ReadDetails};
use crate::document::{Document, FileError};
use crate::table::{Column, Coordinates, Table, first_row};

/// The columns of Hypatia's `ground_stations.txt`, which has no header. Its basic form has five.
const HYPATIA: [&str; 8] = ["", "name", "lat_deg", "lon_deg", "alt_m", "", "", ""];

pub(super) fn places<T>(
    document: &Document,
    listing: &Listing<'_>,
    notices: &mut Vec<String>,
    details: &mut ReadDetails<'_, T>,
) -> Result<Vec<Place<T>>, FileError> {
    let subject = format!("{}s", listing.noun);
    let (latitude, longitude) = (listing.columns.len(), listing.columns.len() + 1);
    let columns = [listing.columns, &[Coordinates::LATITUDE, Coordinates::LONGITUDE]].concat();
    let gis_columns = [listing.columns, &[Coordinates::Y, Coordinates::X]].concat();
    let mut hint = "";
    let mut table = if let Some(table) = Table::find(document, &columns)? {
        table
    } else if let Some(table) = Table::find(document, &gis_columns)? {
        let [x, y] = [longitude, latitude].map(|column| table.header.title(column).unwrap_or(""));
        notices.push(format!("{subject}: read {x} as the longitude and {y} as the latitude"));
        hint = "; X must be a longitude and Y a latitude, so export the layer in EPSG:4326";
        table
    } else if let Some(table) = hypatia_table(document, &columns)? {
        let path = document.path.display();
        notices.push(format!(
            "{path} has no header, so it is read as Hypatia's: id, name, latitude, longitude and \
             height in metres"
        ));
        table
    } else {
        // This says what the file lacks.
        Table::expect(document, &columns)?
    };
    let coordinates = Coordinates::find(&mut table, latitude, longitude)?;
    notices.extend(table.header.ignored_columns(&subject));
    let mut number = 0;
    table.read(listing.limit, |row| {
        number += 1;
        let name = row.optional_name(NAME)?.map(Into::into);
        let mut location = coordinates.read(row).map_err(|problem| problem + hint)?;
        let details = details(row, &mut location)?;
        Ok(Place { name, number, location, details })
    })
}

fn hypatia_table<'a>(
    document: &'a Document,
    columns: &[Column],
) -> Result<Option<Table<'a>>, FileError> {
    let Some((delimiter, mut cells)) = first_row(document) else { return Ok(None) };
    while cells.iter().next_back() == Some("") {
        cells.truncate(cells.len() - 1);
    }
    let is_number = |cell: &str| cell.replace(',', ".").parse::<f64>().is_ok();
    let fits = [5, 8].contains(&cells.len())
        && cells[0].trim_end_matches(".0").parse::<u32>().is_ok()
        && !is_number(&cells[1])
        && cells.iter().skip(2).all(is_number);
    let table = || {
        Table::with_titles(document, columns, &HYPATIA[..cells.len()], (&document.text, delimiter))
    };
    fits.then(table).transpose()
}
