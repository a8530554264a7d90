//! The rows of a stage table, each read by itself.

use iapetus_core::{ListedStage, PerMode, Span, Variant};

use crate::document::{Document, FileError};
use crate::quantity::{Quantity, unit_words};
use crate::suggestion::suggest;
use crate::table::{Column, Row, Table};
use crate::wording::{quote, tidy_name};

const MAX_ROWS: usize = ListedStage::MAX_STAGES * ListedStage::MAX_VARIANTS;
const MAX_TIME_S: f64 = 1e6;
const MAX_BYTES: f64 = 1e13;

const STAGE: usize = 0;
const TIME: usize = 1;
const OUTPUT: usize = 2;
const VARIANT: usize = 3;
const GROUND: usize = 4;
const ECLIPSE: usize = 5;
const POWER: usize = 6;
const QUALITY: usize = 7;
const EXIT_SHARE: usize = 8;
const EXIT_QUALITY: usize = 9;
const PASS_SHARE: usize = 10;
const MAX_CLOUD: usize = 11;
const MISS_RATE: usize = 12;
const NEXT: usize = 13;
const ROUTE_SHARE: usize = 14;
const PLATFORMS: usize = 15;
const COLUMNS: [Column; 16] = [
    Column::required(&["stage"]).or(&["layer", "name"]),
    Column::required(&["time"]).or(&["latency", "duration"]).of(Quantity::Time).with_stated_unit(),
    Column::required(&["output", "outputsize"]).of(Quantity::Size).with_stated_unit(),
    Column::optional(&["variant"]),
    Column::optional(&["ground"]).of(Quantity::Time).with_stated_unit(),
    Column::optional(&["eclipse"]).of(Quantity::Time).with_stated_unit(),
    Column::optional(&["power"]).of(Quantity::Power),
    Column::optional(&["quality"]).of(Quantity::Share),
    Column::optional(&["exitshare"]).of(Quantity::Share),
    Column::optional(&["exitquality"]).of(Quantity::Share),
    Column::optional(&["passshare"]).of(Quantity::Share),
    Column::optional(&["maxcloud"]).of(Quantity::Share),
    Column::optional(&["missrate"]).of(Quantity::Share),
    Column::optional(&["next"]),
    Column::optional(&["routeshare"]).of(Quantity::Share),
    Column::optional(&["platforms"]),
];

/// The word in `platforms` for a stage that no satellite holds.
const GROUND_ONLY: &str = "ground";

/// One variant of one stage.
pub(super) struct StageRow {
    pub(super) line: usize,
    pub(super) stage: String,
    /// On hardware that the table does not name.
    pub(super) variant: Variant,
    /// Its time on each platform that has one of its own.
    pub(super) platform_times: Vec<(String, Span)>,
    /// The only platforms whose satellites hold it, unless all do.
    pub(super) holders: Option<Vec<String>>,
    pub(super) whole: WholeStage,
}

/// What a row says of its stage, whichever variant runs.
#[derive(Clone, Default)]
pub(super) struct WholeStage {
    pub(super) pass_share: Option<f64>,
    pub(super) max_cloud: Option<f64>,
    pub(super) next: Option<Vec<String>>,
    pub(super) route_share: Option<f64>,
}

/// The rows of `document`, which may name the scenario's `platforms`.
pub(super) fn read(
    document: &Document,
    platforms: &[&str],
    notices: &mut Vec<String>,
) -> Result<Vec<StageRow>, FileError> {
    let mut table = Table::expect(document, &COLUMNS)?;
    let mut own_times = Vec::new();
    for &platform in platforms {
        let is_its_time = |title: &str| {
            let (name, unit) = title.split_at_checked(platform.len())?;
            let is_apart = !unit.starts_with(char::is_alphanumeric) && !unit.contains('-');
            let unit = Quantity::Time.unit(&unit_words(unit));
            unit.filter(|_| is_apart && name.eq_ignore_ascii_case(platform))
        };
        own_times.extend(table.adopt(Quantity::Time, is_its_time).map(|it| (platform, it)));
    }
    notices.extend(table.header.ignored_columns("stages"));
    table.read(MAX_ROWS, |row| read_row(row, platforms, &own_times))
}

fn read_row(
    row: &Row<'_>,
    platforms: &[&str],
    own_times: &[(&str, usize)],
) -> Result<StageRow, String> {
    let stage = row.name(STAGE)?;
    let missing = |what| format!("stage {} has no {what}", quote(&stage));
    let time = |column| {
        Ok::<_, String>(row.optional_number(column, 0.0..=MAX_TIME_S)?.map(Span::from_secs))
    };
    let share = |column| row.optional_number(column, 0.0..=1.0);

    let sunlit = time(TIME)?.ok_or_else(|| missing("time"))?;
    let (eclipse, ground) = (time(ECLIPSE)?, time(GROUND)?.unwrap_or(sunlit));
    let bytes = row.optional_number(OUTPUT, 0.0..=MAX_BYTES)?;
    let bytes = bytes.ok_or_else(|| missing("size for its output"))?;
    let times = PerMode { sunlit, eclipse: eclipse.unwrap_or(sunlit), ground };
    // Even an empty result takes a byte to say so.
    let mut variant = Variant::new(times, bytes.round().max(1.0) as u64);
    if !row.text(VARIANT).is_empty() {
        variant.name = tidy_name(row.text(VARIANT))?;
    }
    variant.power_w = row.optional_number(POWER, 0.0..=1e6)?;
    variant.quality = share(QUALITY)?.unwrap_or(1.0);
    variant.exit_share = share(EXIT_SHARE)?.unwrap_or(0.0);
    variant.exit_quality = share(EXIT_QUALITY)?.unwrap_or(1.0);
    variant.miss_rate = share(MISS_RATE)?.unwrap_or(0.0);

    let mut platform_times = Vec::new();
    for &(platform, column) in own_times {
        platform_times.extend(time(column)?.map(|time| (platform.to_owned(), time)));
    }
    let holders = alternatives(row.text(PLATFORMS));
    let known = || platforms.iter().copied().chain([GROUND_ONLY]);
    if let Some(name) = holders.iter().flatten().find(|name| !known().any(|it| it == *name)) {
        let problem = format!(
            "names {}, which is neither `{GROUND_ONLY}` nor one of the scenario's platforms{}",
            quote(name),
            suggest(name, known())
        );
        return Err(row.error_about(PLATFORMS, &problem));
    }
    let whole = WholeStage {
        pass_share: share(PASS_SHARE)?,
        max_cloud: share(MAX_CLOUD)?,
        next: alternatives(row.text(NEXT)),
        route_share: share(ROUTE_SHARE)?,
    };
    Ok(StageRow { line: row.line, stage, variant, platform_times, holders, whole })
}

/// The names in a cell such as `forest or water`, unless it is empty.
fn alternatives(cell: &str) -> Option<Vec<String>> {
    let words: Vec<_> = cell.split_whitespace().collect();
    let names = words.split(|word| word.eq_ignore_ascii_case("or")).map(|name| name.join(" "));
    (!words.is_empty()).then(|| names.collect())
}
