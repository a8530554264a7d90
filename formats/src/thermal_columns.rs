//! Choosing the columns of a thermal log: those that the user names, or the usual ones of jtop.

use crate::document::{Document, FileError};
use crate::quantity::Quantity;
use crate::title_line::{TitleLine, words_of};
use crate::wording::quote;

/// The titles under which the releases of jtop log a module's whole draw. All its powers are in mW.
const JTOP_TOTALS: [&str; 2] = ["powertot", "powercur"];

/// How many of a table's titles an error shows.
const TITLES_SHOWN: usize = 40;

/// Which of a log's readings to take.
#[derive(Clone, Debug, Default)]
pub struct ThermalChoice {
    /// A temperature sensor or its column, in place of the usual one.
    pub sensor: Option<String>,
    /// The rails or columns to add up, in place of those that make up the module's whole draw.
    pub rails: Vec<String>,
}

impl ThermalChoice {
    /// A Jetson's usual sensors, best first. `tj` is the hottest junction, by which it throttles.
    pub const SENSORS: [&str; 3] = ["tj", "gpu", "cpu"];
}

/// A column by its position, or `None` for the one that the table's own titles make it.
type Pick = Option<usize>;

pub(crate) struct ChosenColumns<'a> {
    header: TitleLine<'a>,
    is_jtop: bool,
    /// Best first.
    sensors: Vec<usize>,
    rails: Vec<usize>,
}

/// The columns to read, unless the table's own titles decide both.
pub(crate) fn chosen_columns<'a>(
    document: &'a Document,
    choice: &ThermalChoice,
) -> Result<Option<ChosenColumns<'a>>, FileError> {
    let total = |header: &TitleLine<'_>| JTOP_TOTALS.iter().find_map(|name| find(header, "", name));
    let named = choice
        .sensor
        .iter()
        .map(|it| ("temp", it))
        .chain(choice.rails.iter().map(|it| ("power", it)));
    let named: Vec<_> = named.collect();
    let lacks = |header: &TitleLine<'_>| {
        named.iter().find(|(kind, name)| find(header, kind, name).is_none())
    };
    let is_header = |header: &TitleLine<'_>| match named.is_empty() {
        true => total(header).is_some(),
        false => lacks(header).is_none(),
    };
    let Some(header) = TitleLine::candidates(document).find(is_header) else {
        let widest =
            TitleLine::candidates(document).min_by_key(|it| std::cmp::Reverse(it.titles.len()));
        let Some((header, (_, name))) = widest.as_ref().and_then(|it| Some((it, lacks(it)?)))
        else {
            return Ok(None);
        };
        let titles: Vec<_> = header.titles.iter().take(TITLES_SHOWN).map(|it| quote(it)).collect();
        let problem = format!("has no column {}, only {}", quote(name), titles.join(", "));
        return Err(document.at(header.line, problem));
    };
    let sensors = match &choice.sensor {
        Some(name) => vec![name.clone()],
        None if total(&header).is_some() => {
            ThermalChoice::SENSORS.map(|name| format!("temp {name}")).into()
        }
        None => Vec::new(),
    };
    let sensors = sensors.iter().filter_map(|name| find(&header, "temp", name)).collect();
    let mut rails: Vec<_> =
        choice.rails.iter().filter_map(|name| find(&header, "power", name)).collect();
    rails.sort_unstable();
    rails.dedup();
    rails.extend(total(&header).filter(|_| choice.rails.is_empty()));
    Ok(Some(ChosenColumns { is_jtop: total(&header).is_some(), header, sensors, rails }))
}

/// The column that is called `name` after the word for its `kind`, as jtop's `Temp cpu` is, or else
/// just `name`, with or without its unit.
fn find(header: &TitleLine<'_>, kind: &str, name: &str) -> Option<usize> {
    let wanted = words_of(name).concat();
    let position =
        |test: &dyn Fn(&[String]) -> bool| header.titles.iter().position(|it| test(&words_of(it)));
    let is_unit = |word: &String| {
        [Quantity::Power, Quantity::Temperature].iter().any(|it| it.convert(1.0, word).is_some())
    };
    let has_unit = |words: &[String]| {
        words.split_last().is_some_and(|(last, rest)| is_unit(last) && rest.concat() == wanted)
    };
    (position(&|words| words.concat() == format!("{kind}{wanted}")))
        .or_else(|| position(&|words| words.concat() == wanted))
        .or_else(|| position(&has_unit).filter(|_| !kind.is_empty()))
        .filter(|_| !wanted.is_empty())
}

impl ChosenColumns<'_> {
    pub(crate) fn sensors(&self) -> Vec<Pick> {
        picks(&self.sensors)
    }

    pub(crate) fn rails(&self) -> Vec<Pick> {
        picks(&self.rails)
    }

    /// The user's own title of a column.
    pub(crate) fn title(&self, pick: Pick) -> Option<&str> {
        pick.map(|position| self.header.titles[position].as_str())
    }

    /// The table, with these two columns under the usual titles.
    pub(crate) fn table(&self, sensor: Pick, rail: Pick) -> Document {
        let mut titles = self.header.titles.clone();
        for (pick, stem, quantity) in
            [(sensor, "temp", Quantity::Temperature), (rail, "power", Quantity::Power)]
        {
            let Some(position) = pick else { continue };
            let is_rival = |title: &String| {
                let letters = words_of(title).concat();
                letters.starts_with(stem) && !letters.contains("unit")
            };
            titles.iter_mut().filter(|title| is_rival(title)).for_each(String::clear);
            let own = &self.header.titles[position];
            let last = words_of(own).pop().filter(|word| quantity.convert(1.0, word).is_some());
            titles[position] = match (own.rfind(['(', '[']), last) {
                (Some(bracket), _) => format!("{stem} {}", &own[bracket..]),
                (None, Some(unit)) => format!("{stem}_{unit}"),
                (None, None) if self.is_jtop && quantity == Quantity::Power => "power_mw".into(),
                (None, None) => stem.into(),
            };
        }
        self.header.retitled(&titles)
    }
}

fn picks(positions: &[usize]) -> Vec<Pick> {
    if positions.is_empty() { vec![None] } else { positions.iter().copied().map(Some).collect() }
}
