//! Contact plans of NASA's High-rate Delay Tolerant Network, in JSON.

use iapetus_core::{Span, Time};
use serde::Deserialize;
use serde_json::Value;

use super::contact_list::{ContactList, ContactRecord};
use super::intervals::counted_interval;
use super::limits::{MAX_DELAY_S, MAX_OFFSET_S, MAX_RATE_BPS, MAX_RECORDS};
use super::node_list::NamedNode;
use crate::document::{Document, FileError, json_text};
use crate::timestamp::{Moment, Timestamp};
use crate::wording::quote;

#[derive(Deserialize)]
#[serde(expecting = "an object with a list of contacts")]
struct Plan {
    contacts: Vec<PlannedContact>,
}

/// HDTN takes numbers with or without quotes.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", expecting = "a contact")]
struct PlannedContact {
    source: Value,
    dest: Value,
    start_time: Value,
    end_time: Value,
    rate_bits_per_sec: Option<Value>,
    /// In Mbit/s. Older plans have it in place of the key above.
    rate: Option<Value>,
    /// The one-way light time, in seconds.
    owlt: Option<Value>,
}

pub(super) fn read(document: &Document, start: Timestamp) -> Result<ContactList, FileError> {
    let Plan { contacts } = document.parse_json("an HDTN contact plan")?;
    if contacts.len() > MAX_RECORDS {
        return Err(document.too_many(MAX_RECORDS, "contacts"));
    }
    let mut list = ContactList::new("an HDTN plan");
    list.is_directed = true;
    for (position, contact) in (1..).zip(&contacts) {
        let record = record(contact, start, &mut list).map_err(|problem| {
            document.error(format!("entry {position} of contacts: {problem}"))
        })?;
        list.records.push(record);
    }
    Ok(list)
}

fn record(
    contact: &PlannedContact,
    start: Timestamp,
    list: &mut ContactList,
) -> Result<ContactRecord, String> {
    let mut node = |key: &str, value: &Value| match value {
        Value::Number(_) | Value::String(_) => {
            list.node_list.add(NamedNode::new(json_text(value).trim_end_matches(".0"), None)?)
        }
        _ => Err(format!("{key} {} is not a node number", quote(&json_text(value)))),
    };
    let ends = [node("source", &contact.source)?, node("dest", &contact.dest)?];

    let moment = |key: &str, seconds| {
        Moment::from_seconds(seconds, start)
            .ok_or_else(|| format!("{key} is neither seconds from the start nor Unix time"))
    };
    let first = moment("startTime", amount("startTime", &contact.start_time, f64::MAX)?)?;
    let end_s = amount("endTime", &contact.end_time, f64::MAX)?;
    let last = match first.is_dated {
        true => moment("endTime", end_s)?,
        // Plans write a huge number for a contact that never ends.
        false => Moment { time: Time::from_secs(end_s.min(MAX_OFFSET_S)), is_dated: false },
    };
    let interval = counted_interval(first, last, &mut list.counts)?;

    let rate_bps = match (&contact.rate_bits_per_sec, &contact.rate) {
        (Some(rate), _) => amount("rateBitsPerSec", rate, MAX_RATE_BPS)?,
        (None, Some(rate)) => 1e6 * amount("rate", rate, MAX_RATE_BPS / 1e6)?,
        (None, None) => 0.0,
    };
    let light_time_s = contact.owlt.as_ref().map(|owlt| amount("owlt", owlt, MAX_DELAY_S));
    let delay = light_time_s.transpose()?.and_then(|it| list.delay_of(Span::from_secs(it)));
    // To HDTN a rate of 0 means that the plan sets no limit.
    Ok(ContactRecord { ends, interval, rate_bps: (rate_bps >= 1.0).then_some(rate_bps), delay })
}

fn amount(key: &str, value: &Value, most: f64) -> Result<f64, String> {
    let text = json_text(value);
    let limit = if most < f64::MAX { format!("to {most}") } else { "up".into() };
    let number = text.trim().parse().ok().filter(|number| (0.0..=most).contains(number));
    number.ok_or_else(|| format!("{key} {} must be a number from 0 {limit}", quote(&text)))
}
