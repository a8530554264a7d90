//! What the lines between the tables of an STK or GMAT report say about the next one.

use std::collections::HashMap;

use super::node_list::{NamedNode, NodeKind};
use crate::document::{letters_of, quote, tidy_name};
use crate::settings::Lighting;

/// STK's classes of objects that stay on the Earth.
const GROUND_CLASSES: [&str; 6] =
    ["Facility", "Place", "Target", "AreaTarget", "GroundVehicle", "Ship"];

/// What a table is about, as far as the report says.
#[derive(Clone, Default)]
pub(super) struct Heading {
    /// The two ends of its contacts.
    pub(super) pair: Option<[NamedNode; 2]>,
    /// The satellite whose light or shadow it lists.
    pub(super) subject: Option<String>,
    pub(super) lighting: Option<Lighting>,
}

#[derive(Default)]
pub(super) struct Titles {
    next: Heading,
    /// The node behind each short name in STK's title, unless several share the name.
    objects: HashMap<String, Option<NamedNode>>,
    /// GMAT's satellite, which all its observers share.
    target: Option<NamedNode>,
}

impl Titles {
    /// The heading of the table that starts now. Only the subject carries over to the next.
    pub(super) fn take(&mut self) -> Heading {
        let subject = self.next.subject.clone();
        std::mem::replace(&mut self.next, Heading { subject, ..Heading::default() })
    }

    pub(super) fn read(&mut self, line: &str) -> Result<(), String> {
        let (label, value) = line.split_once(':').unwrap_or((line, ""));
        match (&*letters_of(label), value.is_empty()) {
            ("target", false) => {
                self.target = Some(NamedNode::new(value, Some(NodeKind::Satellite))?)
            }
            ("observer", false) => self.next.pair = self.observed_by(value)?,
            ("spacecraft", false) => self.next.subject = Some(tidy_name(value)?),
            (_, false) => self.read_objects(label)?,
            ("sunlighttimes", _) => self.next.lighting = Some(Lighting::Sunlight),
            ("penumbratimes", _) => self.next.lighting = Some(Lighting::Penumbra),
            ("umbratimes", _) => self.next.lighting = Some(Lighting::Umbra),
            _ => match (line.split_once("-To-"), self.objects.get(line)) {
                (Some((from, to)), _) => self.next.pair = Some([self.node(from)?, self.node(to)?]),
                (None, Some(Some(node))) => self.next.subject = Some(node.name.clone()),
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

    /// The node that STK means by `name`, which may be short or have its class in front.
    pub(super) fn node(&self, name: &str) -> Result<NamedNode, String> {
        match self.objects.get(name) {
            Some(Some(node)) => Ok(node.clone()),
            Some(None) => Err(format!("several objects are called {}; rename them", quote(name))),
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
        self.next = match (&objects[..], title.contains("-To-")) {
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
        for (short, node) in objects {
            let known = self.objects.entry(short.into()).or_insert_with(|| Some(node.clone()));
            known.take_if(|known| *known != node);
        }
        Ok(())
    }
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
