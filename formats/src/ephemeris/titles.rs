//! What the titles of a table of positions say, and the lines above them: which columns hold the time
//! and the position, and in which frame and time system.

use super::column_titles::{AxisTitle, TimeTitle, best_axes};
use super::frame::{Axes, KNOWN_FRAMES};
use super::stk::name_in;
use super::time_system::TimeSystem;
use crate::document::{Document, FileError};
use crate::quantity::Quantity;
use crate::title_line::{TitleLine, words_of};
use crate::traces::TimeFormat;

/// What a table's header and the lines above it say.
pub(super) struct Titles {
    /// The table, with the titles `time`, and `x`, `y` and `z` if it is to be read by those.
    pub(super) document: Document,
    /// Whether it is to be read by those, and not by latitude, longitude and altitude.
    pub(super) is_cartesian: bool,
    /// Whether the titles of the lengths name a unit.
    pub(super) has_unit: bool,
    pub(super) axes: Option<Axes>,
    pub(super) time_system: Option<TimeSystem>,
    pub(super) time_format: Option<TimeFormat>,
    /// The satellite's name, if a comment gives it.
    pub(super) name: String,
}

impl Titles {
    /// Those of `document`, if it is a table of positions.
    pub(super) fn find(document: &Document) -> Result<Option<Self>, FileError> {
        let is_table = !document.is_json() && !document.text.trim_start().starts_with('<');
        let headers = TitleLine::candidates(document).take_while(|_| is_table).filter(|header| {
            let has_time = header.titles.iter().any(|title| TimeTitle::of(title).is_some());
            let has_positions =
                best_axes(&header.titles).is_some() || (has_time && has_place(header));
            // Some catalogues list a position beside each element set.
            has_positions && !mentions(header, "meanmotion")
        });
        // NumPy writes its header as a comment, but a comment may also describe the header below it.
        let header = headers.min_by_key(|header| header.titles[0].starts_with('#'));
        header.map(|header| Self::new(document, &header)).transpose()
    }

    fn new(document: &Document, header: &TitleLine<'_>) -> Result<Self, FileError> {
        let axes = best_axes(&header.titles);
        let times = header.titles.iter().enumerate();
        let time = times.filter_map(|(at, title)| Some((at, TimeTitle::of(title)?)));
        let time = time.min_by_key(|(_, title)| title.rank);
        let has_geodetic =
            has_place(header) && (mentions(header, "alt") || mentions(header, "height"));
        let mut titles = header.titles.clone();
        let has_frames = titles.iter().any(|it| is_frame_key(&words_of(it).concat()));
        let mut frames: Vec<_> =
            header.above().filter_map(|(line, it)| Some((line, frame_in(it)?))).collect();
        frames.extend(axes.as_ref().and_then(|[x, ..]| Some((header.line, x.frame.clone()?))));
        // A title of `x_eci` is vague only if no other line says more.
        let is_vague =
            |(_, name): &(usize, String)| Axes::is_name(name) && Axes::named(name).is_err();
        let is_stated = has_frames || !frames.iter().all(is_vague);
        frames.retain(|frame| !(is_stated && is_vague(frame)));
        let axes = axes.filter(|_| is_stated || !has_geodetic);
        if axes.is_none() {
            frames.clear();
        } else if frames.is_empty() && !has_frames {
            let problem = format!(
                "does not say which frame its positions are in; put a line such as `# frame: TEME` \
                 above the header, with {KNOWN_FRAMES}"
            );
            return Err(document.at(header.line, problem));
        }
        let plain = |stem: &str, unit: &Option<String>| match unit {
            Some(unit) => format!("{stem}_{unit}"),
            None => stem.into(),
        };
        if let Some(axes) = &axes {
            for other in header.titles.iter().enumerate().filter_map(AxisTitle::of) {
                titles[other.position].clear();
            }
            axes.iter().for_each(|it| titles[it.position] = plain(&it.axis.to_string(), &it.unit));
        }
        let mut systems: Vec<_> = (header.above())
            .flat_map(|(line, text)| {
                time_systems_in(text).into_iter().map(move |name| (line, name))
            })
            .collect();
        if let Some((position, time)) = &time {
            let is_rival = |it: &String| TimeTitle::of(it).is_some_and(|it| it.is_rival());
            titles.iter_mut().filter(|title| is_rival(title)).for_each(String::clear);
            let is_utc = time.system.as_deref().map(TimeSystem::named) == Some(Ok(TimeSystem::Utc));
            titles[*position] = plain("time", &time.unit.clone().or(is_utc.then(|| "utc".into())));
            systems.extend(time.system.clone().map(|name| (header.line, name)));
        }
        let has_unit = |title: &String| {
            let words = words_of(title);
            words.iter().any(|it| it.starts_with("alt") || it.starts_with("height"))
                && words.iter().any(|word| Quantity::Length.convert(1.0, word).is_some())
        };
        Ok(Self {
            is_cartesian: axes.is_some(),
            has_unit: axes.map_or(titles.iter().any(has_unit), |[x, ..]| x.unit.is_some()),
            axes: the_one(document, &frames, "frames", Axes::named)?,
            time_system: the_one(document, &systems, "time systems", TimeSystem::named)?,
            time_format: time.and_then(|(_, title)| title.format),
            name: header.above().find_map(|(_, text)| name_in(text)).unwrap_or("").into(),
            document: header.retitled(&titles),
        })
    }
}

fn mentions(header: &TitleLine<'_>, stem: &str) -> bool {
    header.titles.iter().any(|title| words_of(title).concat().contains(stem))
}

fn has_place(header: &TitleLine<'_>) -> bool {
    mentions(header, "lat") && (mentions(header, "lon") || mentions(header, "lng"))
}

fn is_frame_key(letters: &str) -> bool {
    ["frame", "refframe", "referenceframe", "coordinateframe", "coordinatesystem"]
        .contains(&letters)
}

/// The frame in `# frame: TEME`, or in a title such as STK's `J2000 Position & Velocity`.
fn frame_in(line: &str) -> Option<String> {
    if let Some((key, value)) = line.split_once([':', '='])
        && is_frame_key(&words_of(key).concat())
    {
        let words = words_of(value);
        let mut names = std::iter::once(words.concat()).chain(words.iter().cloned());
        return names.find(|name| Axes::named(name).is_ok()).or(Some(words.join(" ")));
    }
    let is_named = |pair: &&[String]| {
        Axes::is_name(&pair[0])
            && ["position", "positions", "frame", "coordinates"].contains(&&*pair[1])
    };
    words_of(line).windows(2).find(is_named).map(|pair| pair[0].clone())
}

/// The time systems that a line about times names.
fn time_systems_in(line: &str) -> Vec<String> {
    if let Some((key, value)) = line.split_once([':', '='])
        && ["timesystem", "timescale"].contains(&&*words_of(key).concat())
    {
        return words_of(value).into_iter().take(1).collect();
    }
    let mut words = words_of(line);
    let is_about_times =
        words.iter().any(|word| word.starts_with("time") || word.starts_with("epoch"));
    words.retain(|word| is_about_times && TimeSystem::is_name(word));
    words
}

/// What `read` makes of the `names` on these lines, which must all mean the same.
fn the_one<T: PartialEq>(
    document: &Document,
    names: &[(usize, String)],
    things: &str,
    read: fn(&str) -> Result<T, String>,
) -> Result<Option<T>, FileError> {
    let mut found = None;
    for (line, name) in names {
        let new = read(name).map_err(|problem| document.at(*line, problem))?;
        if found.as_ref().is_some_and(|old| *old != new) {
            let problem =
                format!("the table names two {things}, {} and {name}; keep one", names[0].1);
            return Err(document.at(*line, problem));
        }
        found = Some(new);
    }
    Ok(found)
}
