//! The lines that `tegrastats` prints.

use std::path::Path;

use super::rails::total_rails;
use crate::error::{InFile, Result};
use crate::files;

/// An AGX Orin's lines have under 1 KiB.
pub(super) const MAX_LINE_KIB: usize = 64;

/// The module's watts on each line of a log.
pub(super) fn read(path: &Path, named: &[String]) -> Result<Vec<f64>> {
    parse(&files::read(path, files::MAX_LOG_MIB)?, named).in_file(path)
}

/// A rail is a name and then `now/mean`, `now/mean/peak` or `now` with its unit, in milliwatts.
pub(super) fn rail(pair: &[&str]) -> Option<(String, f64)> {
    let alone = pair[1].ends_with("mW").then_some(pair[1]);
    let now = pair[1].split_once('/').map(|(now, _)| now).or(alone)?;
    let milliwatts: u32 = now.strip_suffix("mW").unwrap_or(now).parse().ok()?;
    // Memory is written the same way, as in `RAM 1/2MB`.
    (!pair[1].ends_with('B')).then(|| (pair[0].to_owned(), f64::from(milliwatts) / 1e3))
}

fn parse(log: &str, named: &[String]) -> Result<Vec<f64>, String> {
    let mut samples = Vec::new();
    for (number, line) in (1..).zip(log.split_inclusive('\n')) {
        if line.len() > MAX_LINE_KIB << 10 {
            return Err(format!("line {number} is longer than the limit of {MAX_LINE_KIB} KiB"));
        }
        let words: Vec<&str> = line.split_whitespace().collect();
        // A log copied from a terminal also has prompts and blank lines.
        if !words.contains(&"RAM") {
            continue;
        }
        match total_rails(&words.windows(2).filter_map(rail).collect::<Vec<_>>(), named, "--rails")
        {
            Ok(watts) => samples.push(watts.iter().sum()),
            // tegrastats may be in the middle of its last line.
            Err(_) if !line.ends_with('\n') => {}
            Err(problem) => return Err(format!("line {number}: {problem}")),
        }
    }
    Ok(samples)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_release_of_the_format_gives_the_current_total() {
        let log = "$ tegrastats\r\n\
            RAM 1/2MB (lfb 1x4MB) CPU [1%@729,off] VDD_IN 4000/9000 VDD_SOC 1000/1000\n\n\
            01-02-2026 03:04:05 RAM 1/2MB SWAP 0/1MB VDD_IN 5000mW/9000mW VDD_SOC 1mW/1mW\r\n\
            RAM 1/2MB VDD_GPU_SOC 4000mW/1mW/9mW VDD_CPU_CV 500mW/1mW/9mW \
            VIN_SYS_5V0 1500mW/1mW/9mW VDDQ_VDD2_1V8AO 700mW/1mW/9mW\n\
            RAM 1/2MB VDD_IN 70";
        assert_eq!(parse(log, &[]).unwrap(), [4.0, 5.0, 6.0]);
    }

    #[test]
    fn thor_and_xavier_are_known_and_any_other_board_can_be_named() {
        let thor = "RAM 1/2MB VDD_GPU 1000mW/1mW VDD_CPU_SOC_MSS 2000mW/1mW \
                    VIN_SYS_5V0 4000mW/1mW VIN 16000mW/1mW\n";
        let xavier = "RAM 1/2MB CPU [1%@1190,off] GPU@31C GPU 250/1 CPU 500/1 SOC 1000/1 CV 2000/1 \
                      VDDRQ 4000/1 SYS5V 8000/1\n";
        assert_eq!(parse(&[thor, xavier].concat(), &[]).unwrap(), [7.0, 15.75]);
        let named =
            |names: &[&str]| parse(thor, &Vec::from_iter(names.iter().map(|&it| it.into())));
        assert_eq!(named(&["VIN", "VDD_GPU", "VIN"]).unwrap(), [17.0]);
        assert!(named(&["VIN", "GPU"]).unwrap_err().contains("--rails names VIN, GPU; the rails"));
    }

    #[test]
    fn a_line_without_the_total_is_named() {
        let error =
            parse("RAM 1/2MB VDD_IN 1mW/1mW\nRAM 1/2MB VDD_SOC 1mW/1mW\n", &[]).unwrap_err();
        assert!(error.starts_with("line 2") && error.ends_with("[VDD_SOC]"), "{error}");
    }
}
