//! STK's ephemeris files, whose names end in `.e`.

use sofars::{coords, vm};

use super::collection::{Collection, Sample, check_centre, number};
use super::frame::{Axes, Frame};
use super::time_system::TimeSystem;
use crate::document::FileError;
use crate::timestamp::{self, Timestamp};
use crate::title_line::words_of;
use crate::traces::TimeFormat;
use crate::wording::{counted, quote};

pub(super) fn is_ephemeris(text: &str) -> bool {
    let mut lines = text.lines().filter(|line| line.trim_start().starts_with(['B', 'b']));
    lines.any(|line| words_of(line) == ["begin", "ephemeris"])
}

/// The Earth-fixed position of a place above the WGS 84 ellipsoid.
pub(super) fn geodetic_km(lat_deg: f64, lon_deg: f64, alt_km: f64) -> [f64; 3] {
    const WGS_84: i32 = 1;
    let position_m =
        coords::gd2gc(WGS_84, lon_deg.to_radians(), lat_deg.to_radians(), 1e3 * alt_km);
    position_m.expect("the ellipsoid is known").map(|metres| metres / 1e3)
}

/// What the three numbers after a row's time are.
#[derive(Clone, Copy)]
enum Coordinates {
    Cartesian,
    /// A geodetic latitude, a longitude and an altitude.
    Geodetic,
    /// A geocentric latitude, a longitude and a radius.
    Spherical,
}

/// The keywords of one `BEGIN Ephemeris` block, each at STK's default until it is given, and its rows.
struct Block {
    line: usize,
    name: String,
    /// Seconds from the scenario's start to the file's own epoch.
    epoch_s: Option<f64>,
    axes: Axes,
    /// Whether the axes are those of `frame_epoch_s`, and not of each row's date.
    is_frozen: bool,
    frame_epoch_s: Option<f64>,
    unit_km: f64,
    /// `None` for seconds from the epoch.
    dates: Option<(TimeFormat, TimeSystem)>,
    /// While rows are being read: what they hold, and how many numbers follow each time.
    rows: Option<(Coordinates, usize)>,
    samples: Vec<Sample>,
}

impl Block {
    fn new(line: usize, name: String) -> Self {
        Self {
            line,
            name,
            epoch_s: None,
            axes: Axes::Fixed,
            is_frozen: false,
            frame_epoch_s: None,
            unit_km: 1e-3,
            dates: None,
            rows: None,
            samples: Vec::new(),
        }
    }

    /// Takes in a keyword, which is in lower case. STK too passes over those that it does not know.
    fn set(&mut self, keyword: &str, value: &str, start: Timestamp) -> Result<(), String> {
        let lower = value.to_lowercase();
        let date_s = || match timestamp::parse_iso(value) {
            Some(date) => Ok(Some(TimeSystem::Utc.elapsed_s(start.until(date).secs(), start))),
            None => Err(format!("{} is not a time such as 4 Mar 2026 10:00:00.000", quote(value))),
        };
        match keyword {
            "scenarioepoch" => self.epoch_s = date_s()?,
            "coordinatesystemepoch" => self.frame_epoch_s = date_s()?,
            "centralbody" => check_centre(value)?,
            "coordinatesystem" => {
                self.is_frozen = lower.ends_with("ofepoch");
                self.axes = match &*lower {
                    "inertial" => Axes::Celestial,
                    "meanofepoch" => Axes::Mean,
                    "trueofepoch" => Axes::True,
                    "temeofepoch" => Axes::Teme,
                    _ => Axes::named(value)?,
                }
            }
            "distanceunit" => {
                self.unit_km = match &*lower {
                    "meters" | "meter" | "m" => 1e-3,
                    "kilometers" | "kilometer" | "km" => 1.0,
                    "feet" | "ft" => 0.000_304_8,
                    _ => {
                        return Err(format!(
                            "the unit {} is not Meters or Kilometers",
                            quote(value)
                        ));
                    }
                }
            }
            "timeformat" if lower == "epsec" => self.dates = None,
            "timeformat" => {
                let (format, system) = match TimeSystem::named(value) {
                    Ok(system) if lower.ends_with('g') => ("UTCG", system),
                    _ => (value, TimeSystem::Utc),
                };
                let format = TimeFormat::of(&format!("({format})"))?;
                if !format.is_dated() {
                    return Err(format!("times in {} cannot be read; give EpSec", quote(value)));
                }
                self.dates = Some((format, system));
            }
            _ if keyword.starts_with("ephemeris") && keyword.contains("timepos") => {
                self.begin_rows(&keyword["ephemeris".len()..])?;
            }
            _ => {}
        }
        Ok(())
    }

    /// `layout` is what follows `Ephemeris` in a keyword such as `EphemerisLLATimePos`.
    fn begin_rows(&mut self, layout: &str) -> Result<(), String> {
        let unknown = || {
            let layout = quote(layout);
            format!(
                "rows of {layout} cannot be read; export EphemerisTimePosVel or EphemerisLLATimePos"
            )
        };
        let (kind, rates) = layout.split_once("timepos").ok_or_else(unknown)?;
        let vectors = ["", "vel", "velacc"].iter().position(|known| *known == rates);
        let (coordinates, axes) = match kind {
            "" => (Coordinates::Cartesian, self.axes),
            "eci" => (Coordinates::Cartesian, Axes::Celestial),
            "ecf" => (Coordinates::Cartesian, Axes::Fixed),
            "lla" => (Coordinates::Geodetic, Axes::Fixed),
            "llr" => (Coordinates::Spherical, Axes::Fixed),
            _ => return Err(unknown()),
        };
        if self.is_frozen && self.frame_epoch_s.is_none() {
            return Err("a frame of an epoch needs a CoordinateSystemEpoch before this line".into());
        }
        (self.axes, self.rows) = (axes, Some((coordinates, 3 + 3 * vectors.ok_or_else(unknown)?)));
        Ok(())
    }

    /// The time and the position in a row.
    fn read_row(
        &self,
        text: &str,
        (coordinates, count): (Coordinates, usize),
        start: Timestamp,
    ) -> Result<(f64, [f64; 3]), String> {
        let words: Vec<_> = text.split_whitespace().collect();
        // A date has spaces in it.
        let (time, numbers) = words.split_at(words.len().saturating_sub(count));
        let time_s = match (time, self.dates) {
            ([seconds], None) => self.epoch_s.unwrap_or(0.0) + number(seconds)?,
            ([_, ..], Some((format, system))) => {
                let (time, problem) = (time.join(" "), "is not a time in the file's TimeFormat");
                let date = format
                    .read(&time, start)
                    .ok_or_else(|| format!("{} {problem}", quote(&time)))?;
                system.elapsed_s(date.secs(), start)
            }
            _ => {
                let fields = counted(words.len(), "field");
                return Err(format!("has {fields}, where a time and {count} numbers belong"));
            }
        };
        let [a, b, c] = [number(numbers[0])?, number(numbers[1])?, number(numbers[2])?];
        let position_km = match coordinates {
            Coordinates::Cartesian => [a, b, c].map(|length| length * self.unit_km),
            _ if a.abs() > 90.0 => return Err(format!("the latitude {a} is beyond a pole")),
            Coordinates::Geodetic => geodetic_km(a, b, c * self.unit_km),
            Coordinates::Spherical => {
                vm::s2c(b.to_radians(), a.to_radians()).map(|part| part * c * self.unit_km)
            }
        };
        Ok((time_s, position_km))
    }

    fn frame(&self, start: Timestamp) -> Frame {
        let epoch_s = self.frame_epoch_s.filter(|_| self.is_frozen);
        Frame { axes: self.axes, epoch_s: epoch_s.map(|time_s| start.since_j2000_s() + time_s) }
    }
}

/// The name in a comment such as `# Satellite: Aurora-1`. The format itself has no place for one.
pub(super) fn name_in(comment: &str) -> Option<&str> {
    let (key, name) = comment.split_once([':', '='])?;
    let keys = ["satellite", "name", "spacecraft", "objectname"];
    keys.contains(&&*words_of(key).concat()).then(|| name.trim_matches([' ', '\t', ',', ';', '"']))
}

pub(super) fn read(
    collection: &mut Collection<'_>,
    notices: &mut Vec<String>,
) -> Result<(), FileError> {
    let (document, start) = (collection.document, collection.start);
    let (mut open, mut name, mut lacks_epoch) = (None::<Block>, String::new(), false);
    for (line, text) in document.lines()?.map(|(line, text)| (line, text.trim())) {
        let (keyword, value) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let (keyword, value) = (keyword.to_lowercase(), value.trim());
        let is_bound = |word| keyword == word && value.eq_ignore_ascii_case("ephemeris");
        let refuse = |problem| document.at(line, problem);
        if text.is_empty() || text.starts_with('#') {
            let own = open.as_mut().map_or(&mut name, |block| &mut block.name);
            name_in(text).inspect(|&name| *own = name.into());
        } else if is_bound("begin") && open.is_none() {
            open = Some(Block::new(line, std::mem::take(&mut name)));
        } else if is_bound("begin") {
            break;
        } else if let Some(block) = open.take_if(|_| is_bound("end")) {
            lacks_epoch |= block.epoch_s.is_none() && block.dates.is_none();
            // Files without names that were joined into one are different satellites.
            let id = if block.name.is_empty() { block.line.to_string() } else { String::new() };
            collection.add((&block.name, &id), block.line, block.samples)?;
        } else if let Some(block) = &mut open {
            let ends_rows = keyword.contains("timepos") || keyword == "begin";
            match block.rows.filter(|_| !ends_rows) {
                Some(rows) => {
                    let (time_s, position_km) =
                        block.read_row(text, rows, start).map_err(refuse)?;
                    let sample = collection.sample(line, time_s, block.frame(start), position_km);
                    block.samples.push(sample?);
                }
                None => {
                    block.rows = None;
                    block.set(&keyword, value, start).map_err(refuse)?;
                }
            }
        }
    }
    if let Some(block) = open {
        return Err(document.at(block.line, "has no END Ephemeris; is the file cut short?"));
    } else if lacks_epoch {
        notices.push("ephemeris: has no ScenarioEpoch, so its times count from time.start".into());
    }
    Ok(())
}
