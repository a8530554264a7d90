//! Places from the features of a map, whose properties are read like the columns of a table.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use csv::StringRecord;

use super::area::{Cover, Rings};
use super::nearby::RADIUS_KM;
use super::place::{Areas, Listing, NAME, Place, ReadDetails};
use crate::document::{Document, FileError};
use crate::table::{Location, Row, Table};
use crate::wording::{counted, letters_of, tidy_name};

const MAX_PROPERTIES: usize = 500;

/// A longitude, a latitude and perhaps a height. It is empty where the file has no numbers.
pub(super) type Position = Vec<f64>;

/// A feature of GeoJSON, or a placemark of KML.
#[derive(Default)]
pub(super) struct Feature {
    pub(super) points: Vec<Position>,
    /// The rings of each area: its outline, and those of its holes.
    pub(super) areas: Vec<Vec<Vec<Position>>>,
    pub(super) properties: BTreeMap<String, String>,
}

/// The way that an edge takes between corners that are more than 180° of longitude apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WideEdges {
    /// Across the 180th meridian, as in KML.
    ShortWay,
    /// GeoJSON's standard says the long way, but many of its files mean the short one.
    Unclear,
}

pub(super) fn places<T>(
    mut features: Vec<Feature>,
    wide_edges: WideEdges,
    document: &Document,
    listing: &Listing<'_>,
    notices: &mut Vec<String>,
    details: &mut ReadDetails<'_, T>,
) -> Result<Vec<Place<T>>, FileError> {
    let Listing { noun, limit, .. } = *listing;
    if matches!(listing.areas, Areas::Sites) && features.iter().any(|it| !it.points.is_empty()) {
        features.iter_mut().for_each(|feature| feature.areas.clear());
    }
    let is_located = |(_, it): &(usize, &Feature)| !(it.points.is_empty() && it.areas.is_empty());
    let located: Vec<_> = (1..).zip(&features).filter(is_located).collect();
    let titles = titles(located.iter().map(|(_, feature)| *feature));
    let skipped = features.len() - located.len();
    if titles.len() > MAX_PROPERTIES {
        return Err(document.too_many(MAX_PROPERTIES, "different properties"));
    } else if skipped > 0 && located.is_empty() {
        return Err(document.error("has no point or area, only lines or the like; export points"));
    } else if skipped > 0 {
        let areas = if matches!(listing.areas, Areas::Sites) { "" } else { " or an area" };
        let skipped = counted(skipped, "feature");
        notices.push(format!("{noun}s: left out {skipped} without a point{areas}"));
    }
    let positions: HashMap<_, _> = titles.iter().map(|it| it.to_lowercase()).zip(0..).collect();
    let cells = |feature: &Feature| {
        let mut cells = vec![""; titles.len()];
        for (key, value) in &feature.properties {
            positions.get(&key.to_lowercase()).inspect(|&&at: &&usize| cells[at] = value.trim());
        }
        StringRecord::from(cells)
    };
    let mut table = Table::with_titles(document, listing.columns, &titles, ("", b','))?;
    table.header.learn_times(located.iter().map(|(_, feature)| cells(feature)));
    notices.extend(table.header.ignored_columns(&format!("{noun}s")));

    let mut cover = Cover::new(match listing.areas {
        Areas::Covered(spacing_km) => spacing_km,
        // No area is that wide.
        Areas::Sites => 10.0 * RADIUS_KM,
    });
    let (mut places, mut area_count, mut of_areas) = (Vec::new(), 0, 0);
    for &(number, feature) in &located {
        let refuse = |why| document.error(format!("feature {number}: {why}"));
        let room = limit - places.len();
        let locations = locations(feature, wide_edges, &mut cover, room).map_err(refuse)?;
        if locations.len() > room {
            return Err(document.too_many(limit, &format!("{noun}s")));
        } else if !feature.areas.is_empty() {
            area_count += 1;
            of_areas += locations.len();
        }
        let row = Row::new(&table.header, cells(feature), 0);
        let name = Some(row.text(NAME)).filter(|name| !name.is_empty());
        let name = name.map(tidy_name).transpose().map_err(refuse)?.map(Into::into);
        for mut location in locations {
            let details = details(&row, &mut location).map_err(refuse)?;
            places.push(Place { name: name.clone(), number, location, details });
        }
    }
    if area_count > 0 {
        let rule = match listing.areas {
            Areas::Covered(spacing_km) => {
                format!(
                    "one in the middle of a small area, and one every {spacing_km} km in a large one"
                )
            }
            Areas::Sites => "each in the middle of its own".into(),
        };
        let (areas, places) = (counted(area_count, "area"), counted(of_areas, noun));
        notices.push(format!("{noun}s: {areas} gave {places}, {rule}"));
    }
    Ok(places)
}

/// The names of the properties. Maps often repeat the position, or a name in other letter case.
fn titles<'a>(features: impl Iterator<Item = &'a Feature>) -> Vec<&'a str> {
    let all: BTreeSet<_> = features.flat_map(|feature| feature.properties.keys()).collect();
    let is_position = |title: &str| {
        ["lat", "latitude", "lon", "lng", "long", "longitude"].contains(&&*letters_of(title))
    };
    let mut seen = BTreeSet::new();
    let titles = all.into_iter().map(String::as_str);
    titles.filter(|title| seen.insert(title.to_lowercase()) && !is_position(title)).collect()
}

/// The feature's points and the places that cover its areas, of which there is room for `limit`.
fn locations(
    feature: &Feature,
    wide_edges: WideEdges,
    cover: &mut Cover,
    limit: usize,
) -> Result<Vec<Location>, String> {
    let points = feature.points.iter().map(|point| location(point, -180.0));
    let mut points = points.collect::<Result<_, _>>()?;
    let areas = feature.areas.iter().map(|area| rings(area, wide_edges));
    let areas: Vec<_> = areas.collect::<Result<_, _>>()?;
    if !areas.is_empty() {
        cover.add(&areas, &mut points, limit)?;
    }
    Ok(points)
}

fn location(position: &Position, west_deg: f64) -> Result<Location, String> {
    let [lon_deg, lat_deg, ref rest @ ..] = **position else {
        return Err("a point needs a longitude and a latitude, as numbers".into());
    };
    match (west_deg..=360.0).contains(&lon_deg) && (-90.0..=90.0).contains(&lat_deg) {
        true => Ok(Location { lat_deg, lon_deg, alt_m: rest.first().copied().unwrap_or(0.0) }),
        false => Err(format!(
            "{lon_deg}, {lat_deg} is not a position; give WGS 84 degrees, with the longitude first"
        )),
    }
}

/// The area with longitudes that run on past 180°, so that no edge jumps.
fn rings(area: &[Vec<Position>], wide_edges: WideEdges) -> Result<Rings, String> {
    if area.is_empty() || area.iter().any(|ring| ring.len() < 3) {
        return Err("an area needs three corners or more".into());
    }
    let mut rings = Rings::new();
    for positions in area {
        let mut ring: Vec<[f64; 2]> = Vec::new();
        // Whole turns that are added to each longitude.
        let mut turns = 0.0;
        for position in positions.iter().chain(&positions[..1]) {
            // An area that is drawn westwards over the 180th meridian may count on past it.
            let Location { lat_deg, lon_deg, .. } = location(position, -360.0)?;
            let jump_deg = ring.last().map_or(0.0, |last| lon_deg + 360.0 * turns - last[0]);
            // An edge from -180° to 180° is the rim of the map, and goes all the way round.
            if jump_deg.abs() > 180.0 && (jump_deg.abs() - 360.0).abs() > 1e-6 {
                if wide_edges == WideEdges::Unclear {
                    return Err(format!(
                        "the edge to {lon_deg}, {lat_deg} spans over 180° of longitude, and could \
                         go either way round; add a corner, or cut the area at 180°"
                    ));
                }
                turns -= (jump_deg / 360.0).round();
            }
            ring.push([lon_deg + 360.0 * turns, lat_deg]);
        }
        // A ring that has gone round the Earth holds the nearer pole.
        if turns != 0.0 {
            let pole_deg = 90.0_f64.copysign(ring.iter().map(|corner| corner[1]).sum());
            ring.extend([[ring[ring.len() - 1][0], pole_deg], [ring[0][0], pole_deg]]);
        }
        // A hole must count its longitudes as its outline does.
        if let Some(outline) = rings.first() {
            let west_deg = outline.iter().map(|corner| corner[0]).fold(f64::MAX, f64::min);
            let shift_deg = 360.0 * ((ring[0][0] - west_deg + 1e-6) / 360.0).floor();
            ring.iter_mut().for_each(|corner| corner[0] -= shift_deg);
        }
        rings.push(ring);
    }
    Ok(rings)
}
