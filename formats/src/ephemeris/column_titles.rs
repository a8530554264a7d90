//! The titles of times and of Cartesian coordinates, which may name a time system or a frame.

use super::frame::Axes;
use super::time_system::TimeSystem;
use crate::quantity::Quantity;
use crate::title_line::words_of;
use crate::traces::TimeFormat;

/// The words that make a title that of a time, best first.
const TIME_WORDS: [&str; 11] = [
    "time",
    "t",
    "timestamp",
    "datetime",
    "epoch",
    "utc",
    "elapsed",
    "unixtime",
    "unix",
    "seconds",
    "date",
];

/// The words for times that are numbers, but not seconds, with STK's names for them.
const FORMATS: [(&str, &str); 8] = [
    ("jd", "JDate"),
    ("jdate", "JDate"),
    ("mjd", "ModJDate"),
    ("modjdate", "ModJDate"),
    ("epsec", "EpSec"),
    ("epmin", "EpMin"),
    ("ephr", "EpHr"),
    ("epday", "EpDay"),
];

/// Words that only say how a date is written, which its cell shows too.
const FILLERS: [&str; 6] = ["iso", "8601", "ymd", "yd", "in", "z"];

/// The title of a column of times.
pub(super) struct TimeTitle {
    /// Of several, the lowest is read.
    pub(super) rank: usize,
    pub(super) system: Option<String>,
    pub(super) format: Option<TimeFormat>,
    pub(super) unit: Option<String>,
}

impl TimeTitle {
    /// Whether its column could be mistaken for the table's time. One of dates may complete that.
    pub(super) fn is_rival(&self) -> bool {
        TIME_WORDS.get(self.rank).is_some_and(|word| *word != "date")
    }

    pub(super) fn of(title: &str) -> Option<Self> {
        let mut found = Self { rank: usize::MAX, system: None, format: None, unit: None };
        for whole in words_of(title) {
            // As in `GPSTime` and `TimeUTC`.
            let joined = whole.strip_prefix("time").or(whole.strip_suffix("time"));
            let joined = joined.filter(|rest| TimeSystem::is_name(rest));
            let word = joined.unwrap_or(&whole);
            let rank = joined.map(|_| 0).or(TIME_WORDS.iter().position(|known| *known == word));
            let format = FORMATS.iter().find(|(known, _)| *known == word);
            if TimeSystem::is_name(word) {
                found.system = Some(word.into());
            } else if let Some((_, name)) = format {
                found.format = TimeFormat::of(&format!("({name})")).ok();
            } else if ["elapsed", "seconds"].contains(&word) {
                found.unit.get_or_insert("s".into());
            } else if rank.is_none() && !FILLERS.contains(&word) {
                Quantity::Time.convert(1.0, word)?;
                found.unit = Some(word.into());
            }
            // A column that is only titled `GPS` more likely says whether there is a fix.
            let implies_time = format.is_some() || (TimeSystem::is_name(word) && word != "gps");
            let rank = rank.or(implies_time.then_some(TIME_WORDS.len()));
            found.rank = found.rank.min(rank.unwrap_or(usize::MAX));
        }
        (found.rank < usize::MAX).then_some(found)
    }
}

/// The title of one of three Cartesian coordinates.
pub(super) struct AxisTitle {
    pub(super) position: usize,
    pub(super) axis: char,
    pub(super) frame: Option<String>,
    pub(super) unit: Option<String>,
}

impl AxisTitle {
    pub(super) fn of((position, title): (usize, &String)) -> Option<Self> {
        let (mut axis, mut frame, mut unit) = (None, None::<String>, None);
        for word in words_of(title) {
            match word.trim_start_matches("pos").trim_start_matches("ition").trim_start_matches('r')
            {
                "" => {}
                letter @ ("x" | "y" | "z") => axis = letter.chars().next(),
                // In `x_eci_j2000` the vaguer name adds nothing.
                _ if Axes::is_name(&word) => {
                    frame = frame.filter(|name| Axes::named(name).is_ok()).or(Some(word));
                }
                _ => unit = Some(Quantity::Length.convert(1.0, &word).map(|_| word)?),
            }
        }
        Some(Self { position, axis: axis?, frame, unit })
    }
}

/// The titles of x, y and z in one frame. Of several such sets, it is one whose frame is clear.
pub(super) fn best_axes(titles: &[String]) -> Option<[AxisTitle; 3]> {
    let all = || titles.iter().enumerate().filter_map(AxisTitle::of);
    let is_clear =
        |it: &AxisTitle| it.frame.as_deref().is_some_and(|name| Axes::named(name).is_ok());
    let x = all().filter(|it| it.axis == 'x').min_by_key(|it| !is_clear(it))?;
    let [y, z] = ['y', 'z'].map(|axis| all().find(|it| it.axis == axis && it.frame == x.frame));
    Some([x, y?, z?])
}
