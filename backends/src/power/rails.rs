//! Which of a board's power rails add up to its whole draw.

/// Each other rail of these modules is already inside one of those listed, or feeds the carrier board.
const KNOWN: [&[&str]; 5] = [
    // Orin NX, Orin Nano and Xavier NX
    &["VDD_IN"],
    // AGX Orin
    &["VDD_GPU_SOC", "VDD_CPU_CV", "VIN_SYS_5V0"],
    // Thor
    &["VDD_GPU", "VDD_CPU_SOC_MSS", "VIN_SYS_5V0"],
    // AGX Xavier
    &["GPU", "CPU", "SOC", "CV", "VDDRQ", "SYS5V"],
    // The first Nano
    &["POM_5V_IN"],
];

/// Of the rails that were `found`, those that the user has `named`, or else those of a known module.
/// `option` is how the command at hand names them.
pub(super) fn total_rails<T: Clone>(
    found: &[(String, T)],
    named: &[String],
    option: &str,
) -> Result<Vec<T>, String> {
    let pick = |wanted: &[&str]| {
        let has_all = wanted.iter().all(|wanted| found.iter().any(|(name, _)| name == wanted));
        let picked = found.iter().filter(|(name, _)| wanted.contains(&name.as_str()));
        has_all.then(|| picked.map(|(_, rail)| rail.clone()).collect())
    };
    let (total, problem) = if named.is_empty() {
        let problem = format!(
            "this board is not known, so name the rails that add up to its draw with {option}"
        );
        (KNOWN.into_iter().find_map(pick), problem)
    } else {
        let named: Vec<_> = named.iter().map(String::as_str).collect();
        (pick(&named), format!("{option} names {}", named.join(", ")))
    };
    total.ok_or_else(|| {
        let found: Vec<&str> = found.iter().map(|(name, _)| name.as_str()).collect();
        format!("{problem}; the rails here are [{}]", found.join(", "))
    })
}
