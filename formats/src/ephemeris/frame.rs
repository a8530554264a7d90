//! The frames in which ephemerides give positions, and the way from each to SGP4's own.

use sofars::{erst, pnp, vm};

use crate::title_line::words_of;
use crate::wording::quote;

type Matrix = [[f64; 3]; 3];

/// The Julian date of 2000-01-01 12:00.
pub(super) const J2000: f64 = 2_451_545.0;

/// The directions of a frame's axes. All frames have the Earth's centre as their origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axes {
    /// Turning with the Earth. The realisations of the ITRF differ by centimetres, and the frames
    /// that leave out polar motion by at most 20 m.
    Fixed,
    /// The true equator and the mean equinox, which SGP4 uses.
    Teme,
    /// The GCRF. J2000 is within a metre of it in a low orbit.
    Celestial,
    /// The mean equator and equinox.
    Mean,
    /// The true equator and equinox.
    True,
}

const NAMES: [(Axes, &[&str]); 5] = [
    (Axes::Fixed, &["ecef", "ecf", "fixed", "itrs", "wgs84", "efg", "pef", "tdr", "grc", "gtod"]),
    (Axes::Teme, &["teme", "temeofdate"]),
    (Axes::Celestial, &["eme2000", "j2000", "j2k", "mj2000eq", "icrf", "icrs", "gcrf", "gcrs"]),
    (Axes::Mean, &["mod", "meanofdate", "modeq"]),
    (Axes::True, &["tod", "trueofdate", "todeq"]),
];

/// Names that stand for any frame that does not turn.
const VAGUE: [&str; 2] = ["eci", "inertial"];

/// For messages.
pub(super) const KNOWN_FRAMES: &str =
    "ITRF (or ECEF), EME2000 (or J2000), GCRF, ICRF, TEME, MOD or TOD";

impl Axes {
    pub(super) fn named(name: &str) -> Result<Self, String> {
        let whole = words_of(name).concat();
        let letters = whole.strip_prefix("earth").unwrap_or(&whole);
        let has_edition = |stem| {
            letters
                .strip_prefix(stem)
                .is_some_and(|rest: &str| rest.bytes().all(|b| b.is_ascii_digit()))
        };
        match NAMES.iter().find(|(_, names)| names.contains(&letters)) {
            Some(&(axes, _)) => Ok(axes),
            None if has_edition("itrf") => Ok(Self::Fixed),
            None if has_edition("icrf") => Ok(Self::Celestial),
            None if VAGUE.contains(&letters) => Err(format!(
                "the frame {} may be J2000 or TEME, which are tens of kilometres apart; write which \
                 it is (SGP4 gives TEME)",
                quote(name)
            )),
            None => Err(format!("the frame {} cannot be flown; give {KNOWN_FRAMES}", quote(name))),
        }
    }

    /// Whether `word` is meant as the name of a frame, though perhaps too vague a one.
    pub(super) fn is_name(word: &str) -> bool {
        VAGUE.contains(&word) || Self::named(word).is_ok()
    }

    /// The rotation from the GCRF to these axes, `days` after J2000 (IAU 2000B). They turn so slowly
    /// that UTC will do for any time scale.
    fn rotation(self, days: f64) -> Matrix {
        match self {
            Self::Celestial | Self::Fixed => [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            Self::Mean => pnp::pmat00(J2000, days),
            Self::True => pnp::pnm00b(J2000, days),
            Self::Teme => {
                // TEME is the frame from which the mean sidereal time of 1982 leads to the Earth.
                let mut rotation = pnp::pnm00b(J2000, days);
                vm::rz(erst::gst00b(J2000, days) - erst::gmst82(J2000, days), &mut rotation);
                rotation
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Frame {
    pub(super) axes: Axes,
    /// The instant at which the axes are frozen, in seconds since J2000. Without one, they are those
    /// of each position's own date.
    pub(super) epoch_s: Option<f64>,
}

impl From<Axes> for Frame {
    fn from(axes: Axes) -> Self {
        Self { axes, epoch_s: None }
    }
}

/// Turns positions into TEME. In an hour no frame moves by a metre against it, so one rotation serves
/// for that long.
#[derive(Default)]
pub(super) struct ToTeme {
    latest: Option<((Frame, f64), [Matrix; 2])>,
}

impl ToTeme {
    /// A position that is fixed to the Earth stays as it is.
    pub(super) fn turn(
        &mut self,
        frame: Frame,
        since_j2000_s: f64,
        position: [f64; 3],
    ) -> [f64; 3] {
        if frame.axes == Axes::Fixed || frame == Axes::Teme.into() {
            return position;
        }
        let hours = (since_j2000_s / 3600.0).round();
        self.latest.take_if(|(key, _)| *key != (frame, hours));
        let (_, [own, teme]) = self.latest.get_or_insert_with(|| {
            let own_days = frame.epoch_s.map_or(hours / 24.0, |epoch_s| epoch_s / 86_400.0);
            ((frame, hours), [frame.axes.rotation(own_days), Axes::Teme.rotation(hours / 24.0)])
        });
        let (mut celestial, mut turned) = ([0.0; 3], [0.0; 3]);
        vm::trxp(own, &position, &mut celestial);
        vm::rxp(teme, &celestial, &mut turned);
        turned
    }
}
