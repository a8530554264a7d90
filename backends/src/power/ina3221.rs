//! The files of Linux's INA3221 driver.

use std::path::{Path, PathBuf};

use super::rails::total_rails;
use crate::error::{InFile, Result};

/// The voltage and the current file of each rail that counts.
#[derive(Debug)]
pub(super) struct Monitors(Vec<RailFiles>);

#[derive(Clone, Debug)]
struct RailFiles {
    voltage: PathBuf,
    current: PathBuf,
}

/// Each chip's folder: `<address>/hwmon/hwmon<n>` under the driver's, or the folder itself.
fn chips(driver: &Path) -> Vec<PathBuf> {
    let inside = |folder: PathBuf| std::fs::read_dir(folder).into_iter().flatten().flatten();
    let nested = inside(driver.to_owned()).flat_map(|device| inside(device.path().join("hwmon")));
    let all = nested.map(|chip| chip.path()).chain([driver.to_owned()]);
    all.filter(|chip| (1..=3).any(|n| chip.join(format!("in{n}_label")).exists())).collect()
}

pub(super) fn has_monitors(driver: &Path) -> bool {
    !chips(driver).is_empty()
}

/// A file in millivolts or milliamperes, in volts or amperes.
fn reading(path: &Path) -> Result<f64> {
    let text = std::fs::read_to_string(path).in_file(path)?;
    let thousandths = text.trim().parse::<i32>();
    let thousandths = thousandths.map_err(|_| format!("`{}` is not a whole number", text.trim()));
    Ok(f64::from(thousandths.in_file(path)?) / 1e3)
}

impl Monitors {
    pub(super) fn open(driver: &Path, named: &[String]) -> Result<Self> {
        let mut rails = Vec::new();
        for chip in chips(driver) {
            for channel in 1..=3 {
                let label = chip.join(format!("in{channel}_label"));
                if label.exists() {
                    let name = std::fs::read_to_string(&label).in_file(&label)?;
                    let files = RailFiles {
                        voltage: chip.join(format!("in{channel}_input")),
                        current: chip.join(format!("curr{channel}_input")),
                    };
                    rails.push((name.trim().to_owned(), files));
                }
            }
        }
        let monitors = Self(total_rails(&rails, named, "--rails").in_file(driver)?);
        // Read once now, so that a broken sensor is refused before any measuring.
        monitors.watts()?;
        Ok(monitors)
    }

    pub(super) fn watts(&self) -> Result<f64> {
        self.0.iter().map(|rail| Ok(reading(&rail.voltage)? * reading(&rail.current)?)).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use crate::PowerSensor;

    use super::*;

    fn watts(chips: &[&[(&str, &str, &str)]]) -> Result<Option<f64>> {
        let driver = tempfile::tempdir().unwrap();
        for (index, rails) in chips.iter().enumerate() {
            let chip = driver.path().join(format!("1-004{index}/hwmon/hwmon{index}"));
            fs::create_dir_all(&chip).unwrap();
            for (n, (name, millivolts, milliamperes)) in (1..).zip(*rails) {
                fs::write(chip.join(format!("in{n}_label")), format!("{name}\n")).unwrap();
                fs::write(chip.join(format!("in{n}_input")), format!("{millivolts}\n")).unwrap();
                fs::write(chip.join(format!("curr{n}_input")), milliamperes).unwrap();
            }
        }
        PowerSensor::open(driver.path(), &[])?.watts_during(|| Ok(()))
    }

    #[test]
    fn no_rail_is_counted_twice() {
        let agx = [
            ("VDD_GPU_SOC", "20000", "500"),
            ("VDD_CPU_CV", "20000", "250"),
            ("VIN_SYS_5V0", "5000", "1000"),
        ];
        let memory = [("NC", "", ""), ("VDDQ_VDD2_1V8AO", "5000", "500")];
        assert_eq!(watts(&[&agx, &memory]).unwrap(), Some(20.0));
        let nano = [("VDD_IN", "5000", "1500"), ("VDD_SOC", "5000", "500")];
        assert_eq!(watts(&[&nano]).unwrap(), Some(7.5));
    }

    #[test]
    fn an_unknown_board_or_a_bad_reading_is_refused() {
        let error = watts(&[&[("VDD_CPU_CV", "1", "1")]]).unwrap_err().to_string();
        assert!(error.contains("the rails here are [VDD_CPU_CV]"), "{error}");
        let error = watts(&[&[("VDD_IN", "5000", "n/a")]]).unwrap_err().to_string();
        assert!(error.contains("curr1_input: `n/a`"), "{error}");
    }
}
