//! Results folders as users keep, move and share them.

mod inputs;
mod mishaps;
#[cfg(feature = "zenoh")]
mod moving;
#[cfg(feature = "zenoh")]
mod python_code;
mod releases;
#[cfg(feature = "zenoh")]
mod trust;

use std::process::Command;

use crate::command_line::Shell;
use crate::process::Process;

/// Ten tasks.
const TINY: &str = "--set constellation.planes=6 --set constellation.per_plane=12 \
                    --set time.horizon_s=20 --set workload.rate=0.5";

impl Shell {
    /// Runs `script` in `sh`, in this shell's folder.
    fn script(&self, script: &str) -> String {
        Process::start(self, Command::new("sh").args(["-ec", script])).exits(0)
    }

    pub(crate) fn has(&self, path: &str) -> bool {
        self.0.path().join(path).exists()
    }

    /// What a command that succeeds has noted.
    fn notes(&self, arguments: &str) -> String {
        let (code, _, notes) = self.run(arguments);
        assert_eq!(code, 0, "iapetus {arguments}: {notes}");
        notes
    }
}

/// A Python policy that leaves the file `started`, and breaks off at task 6 while there is one called `stop`.
#[cfg(feature = "zenoh")]
const MINE: &str = "import os, iapetus, helper
open('started', 'w').close()
class Mine(iapetus.Policy):
    def plan(self, task, candidate, view):
        assert task.id < 6 or not os.path.exists('stop')
        import later
        return iapetus.Plan().compute(task.source, view.world.schedule(helper.REMOVE + later.MORE))
";

#[cfg(feature = "zenoh")]
impl Shell {
    /// Writes that policy and its two modules into `folder`, and gives the arguments that run it.
    fn with_policy_in(&self, folder: &str) -> String {
        std::fs::create_dir_all(self.0.path().join(folder)).unwrap();
        self.write(&format!("{folder}/mine.py"), MINE);
        self.write(&format!("{folder}/helper.py"), "REMOVE = 2\n");
        self.write(&format!("{folder}/later.py"), "MORE = 0\n");
        format!("{TINY} --set policy={folder}/mine.py --set policies.mine.python={}", python())
    }

    /// Whether that policy has started since this was last asked.
    fn policy_has_started(&self) -> bool {
        std::fs::remove_file(self.0.path().join("started")).is_ok()
    }

    /// Leaves a run of that policy in `out`, with a checkpoint.
    fn break_off(&self, policy: &str, out: &str) {
        self.write("stop", "");
        let (code, _, errors) =
            self.run(&format!("run {policy} --checkpoint-every 0.001 --out {out}"));
        assert!(code == 1 && self.has(&format!("{out}/checkpoint")), "{errors}");
        self.script("rm stop started");
    }
}

#[cfg(feature = "zenoh")]
fn python() -> String {
    crate::process::shipped(".deps/plugins/bin/python").display().to_string()
}
