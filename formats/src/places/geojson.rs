//! The features of a GeoJSON file (RFC 7946).

use serde_json::Value;

use super::features::{Feature, Position};
use crate::document::{Document, FileError, json_text};
use crate::wording::quote;

pub(super) fn features(document: &Document) -> Result<Vec<Feature>, FileError> {
    let root: Value = document.parse_json("GeoJSON")?;
    // Before RFC 7946 a file could name another reference system.
    let is_degrees = |name: &str| ["CRS84", "4326", "4979"].iter().any(|code| name.contains(code));
    if let Some(name) = root["crs"]["properties"]["name"].as_str().filter(|it| !is_degrees(it)) {
        let problem = format!("has coordinates in {}; export it in EPSG:4326", quote(name));
        return Err(document.error(problem));
    }
    let objects = match root["features"].as_array().or(root.as_array()) {
        Some(objects) => objects,
        None => std::slice::from_ref(&root),
    };
    let feature = |object: &Value| {
        let geometry = match object["type"].as_str()? {
            "Feature" => &object["geometry"],
            _ => object,
        };
        let mut feature = Feature::default();
        add_geometry(geometry, &mut feature)?;
        let properties = object["properties"].as_object().into_iter().flatten();
        let id = [("id", &object["id"])].into_iter();
        for (key, value) in id.chain(properties.map(|(key, value)| (key.as_str(), value))) {
            if !value.is_null() {
                feature.properties.insert(key.into(), json_text(value));
            }
        }
        Some(feature)
    };
    let checked = |(number, object): (usize, &Value)| {
        feature(object).ok_or_else(|| {
            let kind = object["geometry"]["type"].as_str().or(object["type"].as_str());
            let kind = kind.map_or("no type".into(), |kind| format!("a {}", quote(kind)));
            document.error(format!(
                "is JSON, but not GeoJSON: item {number} has {kind}, and no sound Point or Polygon; \
                 export a FeatureCollection, or a table with the columns name,lat_deg,lon_deg"
            ))
        })
    };
    (1..).zip(objects).map(checked).collect()
}

/// Adds the points and areas of `geometry`, unless that is none of GeoJSON's.
fn add_geometry(geometry: &Value, feature: &mut Feature) -> Option<()> {
    let coordinates = &geometry["coordinates"];
    let area = |rings: &Value| list(rings, |ring| list(ring, position));
    match geometry["type"].as_str() {
        // The standard lets an empty list stand for no geometry.
        Some(_) if coordinates.as_array().is_some_and(Vec::is_empty) => {}
        Some("Point") => feature.points.push(position(coordinates)),
        Some("MultiPoint") => feature.points.extend(coordinates.as_array()?.iter().map(position)),
        Some("Polygon") => feature.areas.push(area(coordinates)),
        Some("MultiPolygon") => feature.areas.extend(coordinates.as_array()?.iter().map(area)),
        Some("GeometryCollection") => {
            for part in geometry["geometries"].as_array()? {
                add_geometry(part, feature)?;
            }
        }
        Some("LineString" | "MultiLineString") => {}
        _ if geometry.is_null() => {}
        _ => return None,
    }
    Some(())
}

/// What is not a list gives an empty one, which is refused with its feature's number.
fn list<T>(items: &Value, read: impl Fn(&Value) -> T) -> Vec<T> {
    items.as_array().into_iter().flatten().map(read).collect()
}

fn position(parts: &Value) -> Position {
    let number = |part: &Value| part.as_f64().or_else(|| part.as_str()?.trim().parse().ok());
    // A height that is not known may be null.
    let mut parts = list(parts, |part| (!part.is_null()).then(|| number(part)));
    parts.pop_if(|last| last.is_none());
    parts.into_iter().map(Option::flatten).collect::<Option<_>>().unwrap_or_default()
}
