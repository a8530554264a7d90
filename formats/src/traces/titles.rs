//! What the lines between the tables of an STK or GMAT report say about the next one.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::node_list::{NamedNode, NodeKind, NodeList};
use crate::wording::{letters_of, quote, tidy_name};

/// STK's classes of objects that stay on the Earth.
const GROUND_CLASSES: [&str; 6] =
    ["Facility", "Place", "Target", "AreaTarget", "GroundVehicle", "Ship"];

/// How much of the Sun a satellite sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Lighting {
    /// All of it.
    Sunlight,
    /// A part.
    Penumbra,
    /// None.
    Umbra,
}

/// What a table is about, as far as the report says.
#[derive(Clone, Default)]
pub(super) struct Heading {
    /// The two ends of its contacts.
    pub(super) pair: Option<[NamedNode; 2]>,
    /// The satellite whose light or shadow it lists.
    pub(super) subject: Option<String>,
    pub(super) lighting: Option<Lighting>,
    /// What its rows name in a column, where nothing names their other end.
    pub(super) lone_end: Option<String>,
}

/// What a short name in STK's title stands for.
enum Meaning {
    One(NamedNode),
    /// Several objects have the name, so a row cannot use it.
    Several,
}

#[derive(Default)]
pub(super) struct Titles {
    next: Heading,
    /// The objects of STK's last title, by their short names.
    objects: HashMap<String, Meaning>,
    /// GMAT's satellite, which all its observers share.
    target: Option<NamedNode>,
    /// The object of an STK title that names only one.
    owner: Option<NamedNode>,
    /// The beginning of an STK title that may go on in the next line.
    unfinished: Option<String>,
    /// Every node that is named as an end of contacts, whether or not it has any.
    pub(super) named: NodeList,
}

impl Titles {
    /// The heading of the table that starts now. Only the subject carries over to the next.
    pub(super) fn take(&mut self) -> Heading {
        let subject = self.next.subject.clone();
        std::mem::replace(&mut self.next, Heading { subject, ..Heading::default() })
    }

    /// Whether `line` is a part of an STK title, which may be broken over several. Any other line ends
    /// such a title.
    pub(super) fn gathers(&mut self, line: &str) -> Result<bool, String> {
        let line = line.trim_matches(|c: char| c.is_whitespace() || "\";|".contains(c));
        let starts_title = is_object(line.trim_start_matches([',', ' ']));
        let goes_on = |title: &String| match starts_title {
            true => line.starts_with(',') || title.ends_with([',', '-']),
            // It may be broken anywhere, even inside a name.
            false => {
                line.split(", ").skip(1).any(is_object)
                    || line.ends_with("Report") && line.contains(':')
            }
        };
        let mut title = self.unfinished.take();
        if let Some(finished) = title.take_if(|title| !goes_on(title)) {
            self.read(finished.trim_end_matches(','))?;
        }
        let is_number = |field: &str| field.parse::<f64>().is_ok();
        let title = match title {
            Some(title) => title + line,
            // A row has times, and so either colons or columns.
            None if starts_title && !line.contains(':') && !fields(line).any(is_number) => {
                line.into()
            }
            None => return Ok(false),
        };
        match line.contains(':') {
            true => self.read(&title)?,
            false => self.unfinished = Some(title),
        }
        Ok(true)
    }

    pub(super) fn read(&mut self, line: &str) -> Result<(), String> {
        let (label, value) = line.split_once(':').unwrap_or((line, ""));
        match (&*letters_of(label), value.is_empty()) {
            ("target", false) => {
                let target = NamedNode::new(value, Some(NodeKind::Satellite))?;
                self.named.add(target.clone())?;
                self.target = Some(target);
            }
            ("observer", false) => {
                self.named.add(NamedNode::new(value, Some(NodeKind::Station))?)?;
                self.next.pair = self.observed_by(value)?;
            }
            ("spacecraft", false) => self.next.subject = Some(tidy_name(value)?),
            (_, false) => self.read_objects(label)?,
            ("sunlighttimes", _) => self.next.lighting = Some(Lighting::Sunlight),
            ("penumbratimes", _) => self.next.lighting = Some(Lighting::Penumbra),
            ("umbratimes", _) => self.next.lighting = Some(Lighting::Umbra),
            _ => match (line.split_once("-To-"), self.objects.get(line)) {
                (Some((from, to)), _)
                    if !self.objects.contains_key(from) && is_object(from) && is_object(to) =>
                {
                    self.read_objects(line)?
                }
                (Some((from, to)), _) => self.next.pair = Some([self.node(from)?, self.node(to)?]),
                (None, Some(Meaning::One(node))) => self.next.subject = Some(node.name.clone()),
                (None, None) if is_object(line) => self.read_objects(line)?,
                _ => {}
            },
        }
        Ok(())
    }

    /// GMAT's target and `observer`, if it has named a target.
    pub(super) fn observed_by(&self, observer: &str) -> Result<Option<[NamedNode; 2]>, String> {
        let observer = NamedNode::new(observer, Some(NodeKind::Station))?;
        Ok(self.target.clone().map(|target| [target, observer]))
    }

    /// The object of the title and `listed`, which a row names, if the title has just one object.
    pub(super) fn owner_and(&self, listed: &str) -> Result<Option<[NamedNode; 2]>, String> {
        let Some(owner) = self.owner.clone() else { return Ok(None) };
        let mut other = self.node(listed)?;
        // What a station sees is a satellite. What a satellite sees may be a place, so there only a
        // catalogue number tells.
        if owner.kind == Some(NodeKind::Station) || listed.bytes().all(|byte| byte.is_ascii_digit())
        {
            other.kind = other.kind.or(Some(NodeKind::Satellite));
        }
        Ok(Some([owner, other]))
    }

    /// The two ends of a chain's strand, such as `Satellite/A to Facility/B`.
    pub(super) fn ends_of(&self, strand: &str) -> Result<[NamedNode; 2], String> {
        match strand.replace(" To ", " to ").split(" to ").collect::<Vec<_>>()[..] {
            [from, to] => Ok([self.node(from)?, self.node(to)?]),
            _ => Err(format!(
                "the strand {} is not one hop; export each hop's access",
                quote(strand)
            )),
        }
    }

    /// The node that STK means by `name`, which may be short or have its class in front.
    pub(super) fn node(&self, name: &str) -> Result<NamedNode, String> {
        match self.objects.get(name) {
            Some(Meaning::One(node)) => Ok(node.clone()),
            Some(Meaning::Several) => {
                Err(format!("several objects are called {}; rename them", quote(name)))
            }
            None => match object(name, '/')? {
                Some((_, node)) => Ok(node),
                None => NamedNode::new(name, None),
            },
        }
    }

    /// Learns from a title such as `Facility-Oslo-To-Satellite-A, Satellite-B`.
    fn read_objects(&mut self, title: &str) -> Result<(), String> {
        let names = title.split("-To-").flat_map(|side| side.split(','));
        let objects = names.filter_map(|name| object(name.trim(), '-').transpose());
        let objects: Vec<_> = objects.collect::<Result<_, _>>()?;
        let is_access = title.contains("-To-");
        self.next = match (&objects[..], is_access) {
            ([], _) => return Ok(()),
            ([(_, from), (_, to)], true) => {
                Heading { pair: Some([from.clone(), to.clone()]), ..Heading::default() }
            }
            ([(_, one)], false) => {
                Heading { subject: Some(one.name.clone()), ..Heading::default() }
            }
            _ => Heading::default(),
        };
        self.objects = HashMap::new();
        self.owner = objects.first().filter(|_| objects.len() == 1).map(|(_, node)| node.clone());
        for (short, node) in objects {
            if is_access {
                self.named.add(node.clone())?;
            }
            let known = self.objects.entry(short.into()).or_insert(Meaning::One(node.clone()));
            if matches!(known, Meaning::One(other) if *other != node) {
                *known = Meaning::Several;
            }
        }
        Ok(())
    }
}

/// Whether `text` starts with one of STK's classes, as `Satellite-A` does.
fn is_object(text: &str) -> bool {
    text.split_once('-')
        .is_some_and(|(class, _)| class == "Satellite" || GROUND_CLASSES.contains(&class))
}

/// The fields of `line`, under any delimiter that a report may have.
pub(super) fn fields(line: &str) -> impl Iterator<Item = &str> {
    line.split([',', ';', '|', '\t']).flat_map(|field| field.split("  ")).map(str::trim)
}

/// The short name and the node of `Satellite-A`, or of something on it, as in `Satellite-A-Sensor-S`.
fn object(path: &str, mark: char) -> Result<Option<(&str, NamedNode)>, String> {
    let (kind, rest) = match path.split_once(mark) {
        Some(("Satellite", rest)) => (NodeKind::Satellite, rest),
        Some((class, rest)) if GROUND_CLASSES.contains(&class) => (NodeKind::Station, rest),
        _ => return Ok(None),
    };
    let (mut owner, mut short) = (rest, rest);
    for class in ["Sensor", "Antenna", "Transmitter", "Receiver"] {
        let link = format!("{mark}{class}{mark}");
        owner = owner.split(&link).next().unwrap_or(owner);
        short = short.rsplit(&link).next().unwrap_or(short);
    }
    Ok(Some((short, NamedNode::new(owner, Some(kind))?)))
}
