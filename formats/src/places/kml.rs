//! The placemarks of a KML file.

use super::features::{Feature, Position};
use crate::document::{Document, FileError};
use crate::xml::{self, Element};

pub(super) fn features(document: &Document) -> Result<Vec<Feature>, FileError> {
    let (mut features, mut feature) = (Vec::new(), Feature::default());
    let mut rings = Vec::new();
    let (mut is_kml, mut has_link) = (false, false);
    xml::read(document, |element, ancestors| {
        let is_in = |name: &str| ancestors.last().is_some_and(|parent| parent.is(name));
        let is_below = |name: &str| ancestors.iter().any(|ancestor| ancestor.is(name));
        let Element { text, name_attribute, .. } = element;
        is_kml |= element.is("kml");
        has_link |= element.is("NetworkLink");
        let key = if element.is("Placemark") {
            features.push(std::mem::take(&mut feature));
            None
        } else if !is_below("Placemark") {
            None
        } else if element.is("coordinates") && is_in("Point") {
            feature.points.push(position(text));
            None
        } else if element.is("coordinates") && is_below("Polygon") {
            // The outline comes first, wherever the file has it.
            rings
                .insert(if is_below("outerBoundaryIs") { 0 } else { rings.len() }, positions(text));
            None
        } else if element.is("Polygon") {
            feature.areas.push(std::mem::take(&mut rings));
            None
        } else if element.is("when")
            && is_in("TimeStamp")
            && !is_below("LookAt")
            && !is_below("Camera")
        {
            Some("datetime")
        } else if element.is("name") && is_in("Placemark") {
            Some("name")
        } else if element.is("value") && is_in("Data") {
            ancestors.last().and_then(|data| data.name_attribute.as_deref())
        } else {
            name_attribute.as_deref().filter(|_| element.is("SimpleData"))
        };
        if let Some(key) = key.filter(|_| !text.trim().is_empty()) {
            feature.properties.insert(key.into(), text.clone());
        }
        Ok(())
    })?;
    match features.is_empty() {
        true if has_link => {
            Err(document.error("only links to other files; export the places themselves"))
        }
        true if !is_kml => Err(document.error(
            "is XML, but not KML; export KML, GeoJSON, or a table with the columns \
             name,lat_deg,lon_deg",
        )),
        _ => Ok(features),
    }
}

fn position(text: &str) -> Position {
    let numbers: Result<_, _> = text.split(',').map(|part| part.trim().parse()).collect();
    numbers.unwrap_or_default()
}

/// Spaces part the positions, but people also put them after commas.
fn positions(text: &str) -> Vec<Position> {
    let tight = text.split(',').map(str::trim).collect::<Vec<_>>().join(",");
    tight.split_whitespace().map(position).collect()
}
