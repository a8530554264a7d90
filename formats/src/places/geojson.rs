//! The features of a GeoJSON file (RFC 7946).

use serde_json::Value;

use super::features::Feature;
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
        add_points(geometry, &mut feature.points)?;
        let properties = object["properties"].as_object().into_iter().flatten();
        let id = [("id", &object["id"])].into_iter();
        for (key, value) in id.chain(properties.map(|(key, value)| (key.as_str(), value))) {
            if !value.is_null() {
                feature.properties.insert(key.into(), json_text(value));
            }
        }
        Some(feature)
    };
    objects.iter().map(feature).collect::<Option<_>>().ok_or_else(|| {
        document.error(
            "is JSON, but not GeoJSON; export a FeatureCollection of points, or a table with the \
             columns name,lat_deg,lon_deg",
        )
    })
}

/// Adds the points of `geometry`, unless that is none of GeoJSON's.
fn add_points(geometry: &Value, points: &mut Vec<Vec<f64>>) -> Option<()> {
    // What is not a list of numbers gives an empty point, which is refused with its feature's number.
    let point = |position: &Value| {
        let number = |part: &Value| part.as_f64().or_else(|| part.as_str()?.trim().parse().ok());
        let numbers = position.as_array().and_then(|parts| parts.iter().map(number).collect());
        numbers.unwrap_or_default()
    };
    match geometry["type"].as_str() {
        Some("Point") => points.push(point(&geometry["coordinates"])),
        Some("MultiPoint") => points.extend(geometry["coordinates"].as_array()?.iter().map(point)),
        Some("GeometryCollection") => {
            for part in geometry["geometries"].as_array()? {
                add_points(part, points)?;
            }
        }
        Some("LineString" | "MultiLineString" | "Polygon" | "MultiPolygon") => {}
        _ if geometry.is_null() => {}
        _ => return None,
    }
    Some(())
}
