//! Files that describe orbits in a way that cannot be flown.

use crate::document::{Document, FileError};

/// What an error asks for.
pub(super) const WHAT_TO_GIVE: &str = "give TLEs, an OMM, a CCSDS OEM, an STK ephemeris (.e), or a \
    CSV table of times and positions, or else the passes themselves as contacts.file";

/// What near the top of a file gives its kind away, in lower case.
const SIGNS: [(&[&str], &str); 16] = [
    (&["ccsds_opm_vers", "<opm"], "a CCSDS Orbit Parameter Message (OPM), with a single state"),
    (&["ccsds_ocm_vers", "<ocm"], "a CCSDS Orbit Comprehensive Message (OCM)"),
    (&["ccsds_cdm_vers", "<cdm"], "a CCSDS Conjunction Data Message (CDM)"),
    (&["ccsds_tdm_vers", "<tdm"], "a CCSDS Tracking Data Message (TDM)"),
    (&["ccsds_aem_vers", "ccsds_apm_vers", "<aem", "<apm"], "a CCSDS attitude message"),
    (&["rinex version / type"], "a RINEX file"),
    (&["\nh1 cpf", "\nh1  cpf"], "a laser-ranging prediction (CPF)"),
    (&["$$soe", "jpl/horizons"], "a table from JPL Horizons"),
    (&["ephemeris_start:"], "a Modified ITC ephemeris, such as Starlink publishes"),
    (&["<earth_explorer_file", "<earth_observation_file"], "an ESA Earth Explorer file (EOF)"),
    (&["almanac for prn"], "a GPS almanac (YUMA)"),
    (&["\ndafetf naif", "\nkpl/"], "a SPICE kernel"),
    (&["freeflyer"], "a FreeFlyer ephemeris"),
    (&["begin attitude"], "an STK attitude file (.a)"),
    (&["\nstk.v."], "an STK file, but not an ephemeris (.e)"),
    (
        &[
            "\"cartographicdegrees\"",
            "\"interpolationalgorithm\"",
            "\"id\":\"document\"",
            "\"id\": \"document\"",
        ],
        "a CZML scene",
    ),
];

/// The error for `document`, if it is of such a kind.
pub(super) fn refusal(document: &Document) -> Option<FileError> {
    const SEARCHED: usize = 8192;
    let start: String = document.text.trim_start().chars().take(SEARCHED).collect();
    let top = format!("\n{}", start.to_lowercase());
    let is_sp3 = matches!(top.as_bytes(), [_, b'#', b'a'..=b'd', b'p' | b'v', b'1' | b'2', ..]);
    let has_sign = |(signs, _): &&(&[&str], _)| signs.iter().any(|sign| top.contains(sign));
    let kind = if is_sp3 { "an SP3 orbit file" } else { SIGNS.iter().find(has_sign)?.1 };
    Some(document.error(format!("is {kind}, which cannot be flown; {WHAT_TO_GIVE}")))
}
