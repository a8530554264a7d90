//! What the product itself says of a table of settings: its keys, their defaults and their ranges.

use iapetus::Scenario;
use toml::{Table, Value};

/// The keys that a table cannot do without, with values that load.
const REQUIRED: [(&str, &str); 5] = [
    ("faults.events", "{kind='crash', nodes=['A'], start_s=0, end_s=1}"),
    ("ground.budget", "{frequency_ghz=8, bandwidth_hz=5e7, eirp_dbw=8, g_over_t_db_k=29}"),
    ("shells", "{name='a'}"),
    ("sources.regions", "{lat_deg=0, lon_deg=0}"),
    ("workload.classes", "{name='a'}"),
];

/// How a key holds a table.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holds {
    One,
    List,
    ByName,
}

/// The way from the top of a scenario to one of its tables.
#[derive(Clone, Default)]
pub(super) struct Place(Vec<(String, Holds)>);

impl Place {
    pub(super) fn join(&self, key: &str, holds: Holds) -> Self {
        Self(self.0.iter().cloned().chain([(key.to_owned(), holds)]).collect())
    }

    /// Such as `workload.classes` or `hosts.NAME`.
    pub(super) fn dotted(&self) -> String {
        let name = |(key, holds): &(String, Holds)| match holds {
            Holds::ByName => format!("{key}.NAME"),
            _ => key.clone(),
        };
        self.0.iter().map(name).collect::<Vec<_>>().join(".")
    }

    /// The header of the table in a file.
    pub(super) fn header(&self) -> String {
        match self.0.last() {
            Some((_, Holds::List)) => format!("[[{}]]", self.dotted()),
            _ => format!("[{}]", self.dotted()),
        }
    }

    /// Whether a scenario can have several of it.
    pub(super) fn is_repeated(&self) -> bool {
        self.0.iter().any(|(_, holds)| *holds != Holds::One)
    }

    pub(super) fn required(&self) -> Table {
        let keys = REQUIRED.iter().find(|it| it.0 == self.dotted());
        keys.map(|it| it.1.parse::<Value>().unwrap().try_into().unwrap()).unwrap_or_default()
    }

    /// A scenario in which the table has its required keys, and `setting`.
    fn scenario(&self, setting: Option<(&str, Value)>) -> Table {
        let mut table = self.required();
        table.extend(setting.map(|(key, value)| (key.to_owned(), value)));
        self.0.iter().rev().fold(table, |inner, (key, holds)| {
            let value = match holds {
                Holds::One => Value::Table(inner),
                Holds::List => vec![inner].into(),
                Holds::ByName => Table::from_iter([("NAME".into(), inner.into())]).into(),
            };
            Table::from_iter([(key.clone(), value)])
        })
    }

    /// The values that the table has where they are not given.
    pub(super) fn defaults(&self) -> Table {
        let scenario: Scenario = self.scenario(None).try_into().unwrap();
        let whole = Value::try_from(scenario).unwrap();
        let table = self.0.iter().try_fold(&whole, |outer, (key, holds)| match holds {
            Holds::One => outer.get(key),
            Holds::List => outer.get(key)?.get(0),
            Holds::ByName => outer.get(key)?.get("NAME"),
        });
        table.and_then(Value::as_table).cloned().unwrap_or_default()
    }

    /// The keys that serde lists when it refuses an unknown one here. There are none if this is no
    /// table, or one that takes any key.
    pub(super) fn accepted_keys(&self) -> Vec<String> {
        let unknown = self.scenario(Some(("no_such_key", 0.into())));
        let error = unknown.try_into::<Scenario>().err().map(|it| it.message().to_owned());
        let error = error.unwrap_or_default();
        let listed = error.strip_prefix("unknown field `no_such_key`").unwrap_or_default();
        listed.split('`').skip(1).step_by(2).map(String::from).collect()
    }

    /// The least and the most that `key` may be, as the error for the value `too_large` gives them.
    pub(super) fn range(&self, key: &str, too_large: Value) -> Option<[f64; 2]> {
        let numbers = |value: Value, after: &str| {
            let scenario = self.scenario(Some((key, value)));
            let settings: Vec<_> = scenario.iter().map(|(key, it)| format!("{key}={it}")).collect();
            let error = Scenario::default().with(&settings).err()?.to_string();
            let words = error.split_once(after)?.1.split(' ');
            Some(words.filter_map(|word| word.parse().ok()).collect::<Vec<f64>>())
        };
        let [least, most] = numbers(too_large, "must be from ")?.get(..2)?.try_into().ok()?;
        // A second check may be stricter than the first.
        Some([numbers(least.into(), "must be at least ").map_or(least, |it| it[0]), most])
    }
}
