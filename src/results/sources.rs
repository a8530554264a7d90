//! Whether a run's figures are modelled or measured.

use std::fmt;

use serde::{Serialize, Serializer};

/// Where each kind of a run's figures comes from. The names are those of `summary.json`.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Sources {
    pub(crate) quality_source: Source,
    /// Of the time that computing takes.
    pub(crate) cost_source: Source,
    /// Of the power that computing draws.
    pub(crate) power_source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Modelled,
    PartlyMeasured,
    Measured,
    /// Measured beforehand, and interpolated between the schedules that were.
    Recorded,
    /// Quality as agreement with the dense model.
    MeasuredAgreement,
    RecordedAgreement,
    Plugin,
    /// The user's table, which may hold measurements or estimates.
    StageTable,
    /// The same for some of the models.
    PartlyStageTable,
}

impl Source {
    /// The source of a figure whose `parts` have these.
    pub(crate) fn of_all(mut parts: impl Iterator<Item = Self>) -> Self {
        let first = parts.next().unwrap_or(Self::Modelled);
        if parts.all(|part| part == first) { first } else { Self::PartlyMeasured }
    }

    /// The source of a figure that has several parts, given whether each of them is measured.
    pub(crate) fn of_parts(are_measured: &[bool]) -> Self {
        match (are_measured.contains(&true), are_measured.contains(&false)) {
            (false, _) => Self::Modelled,
            (true, true) => Self::PartlyMeasured,
            (true, false) => Self::Measured,
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Modelled => "modelled",
            Self::PartlyMeasured => "partly measured",
            Self::Measured => "measured",
            Self::Recorded => "recorded",
            Self::MeasuredAgreement => "measured agreement",
            Self::RecordedAgreement => "recorded agreement",
            Self::Plugin => "from a plugin",
            Self::StageTable => "from a stage table",
            Self::PartlyStageTable => "partly from a stage table",
        })
    }
}

impl Serialize for Source {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
