//! Walking through the elements of an XML file.

use quick_xml::events::{BytesStart, Event};

use crate::document::{Document, FileError, LineCounter};

/// An OMM has six levels, and KML one more for each folder.
const MAX_DEPTH: usize = 32;

pub(crate) struct Element {
    /// Without its namespace.
    pub(crate) name: String,
    /// The line on which it starts.
    pub(crate) line: usize,
    /// The value of its attribute `name`, which is the only one that any reader needs.
    pub(crate) name_attribute: Option<String>,
    /// The text directly inside it.
    pub(crate) text: String,
}

impl Element {
    fn new(tag: &BytesStart<'_>, line: usize) -> Self {
        let attribute = tag.try_get_attribute("name").ok().flatten();
        Self {
            name: tag.local_name().into_inner().into(),
            line,
            name_attribute: attribute.map(|attribute| attribute.value.into_owned()),
            text: String::new(),
        }
    }

    pub(crate) fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }
}

/// Gives each element to `visit` as it ends, with those around it, outermost first.
pub(crate) fn read(
    document: &Document,
    mut visit: impl FnMut(&Element, &[Element]) -> Result<(), FileError>,
) -> Result<(), FileError> {
    let mut reader = quick_xml::Reader::from_str(&document.text);
    let mut lines = LineCounter::new(document);
    let mut open: Vec<Element> = Vec::new();
    loop {
        let line = lines.at(reader.buffer_position() as usize);
        let refuse = |cause: &dyn std::fmt::Display| document.at(line, format!("not XML: {cause}"));
        let mut add_text = |text: &str| open.last_mut().map_or((), |it| it.text.push_str(text));
        match reader.read_event().map_err(|error| refuse(&error))? {
            Event::Text(text) => add_text(&text),
            Event::CData(text) => add_text(&text),
            Event::GeneralRef(name) => {
                let reference = format!("&{};", &*name);
                add_text(&quick_xml::escape::unescape(&reference).map_err(|error| refuse(&error))?);
            }
            Event::Start(_) if open.len() == MAX_DEPTH => {
                let problem = format!("nests past the limit of {MAX_DEPTH} levels");
                return Err(document.at(line, problem));
            }
            Event::Start(tag) => open.push(Element::new(&tag, line)),
            Event::End(_) => {
                if let Some(element) = open.pop() {
                    visit(&element, &open)?;
                }
            }
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => return Err(document.at(line, "the XML is cut short")),
            _ => {}
        }
    }
}
