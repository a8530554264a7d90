//! Programs that a test starts and leaves running.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use crate::command_line::Shell;

/// Long enough for a machine that is starved of CPU. No test waits it out unless it fails.
const AGES: Duration = Duration::from_secs(240);

/// It is killed when dropped, so that a failed test leaves nothing behind.
pub(crate) struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Starts `command` in the shell's folder, with both of its outputs in one log.
    pub(crate) fn start(shell: &Shell, command: &mut Command) -> Self {
        let log =
            tempfile::NamedTempFile::new_in(&shell.0).unwrap().into_temp_path().keep().unwrap();
        let file = File::options().append(true).open(&log).unwrap();
        let child =
            command.current_dir(&shell.0).stdout(file.try_clone().unwrap()).stderr(file).spawn();
        Self {
            child: child
                .unwrap_or_else(|error| panic!("{command:?}: {error}; use scripts/test.sh")),
            log,
        }
    }

    /// Starts `iapetus ARGUMENTS`.
    pub(crate) fn iapetus(shell: &Shell, arguments: &str) -> Self {
        Self::start(
            shell,
            Command::new(env!("CARGO_BIN_EXE_iapetus"))
                .args(arguments.split_whitespace())
                .env_clear()
                .env("HOME", shell.0.path()),
        )
    }

    pub(crate) fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub(crate) fn await_log(&self, words: &str) {
        eventually(|| {
            self.log()
                .contains(words)
                .then_some(())
                .ok_or(format!("no `{words}` in: {}", self.log()))
        });
    }

    /// Sends the signal of that name, such as `INT`.
    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Waits for the process to exit with `code`, and gives its log.
    pub(crate) fn exits(mut self, code: i32) -> String {
        let status = eventually(|| {
            self.child.try_wait().unwrap().ok_or_else(|| format!("running: {}", self.log()))
        });
        assert_eq!(status.code(), Some(code), "{}", self.log());
        self.log()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub(crate) fn eventually<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let started = Instant::now();
    loop {
        match attempt() {
            Ok(found) => return found,
            Err(problem) => assert!(started.elapsed() < AGES, "{problem}"),
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// Loopback addresses on which nothing listens.
pub(crate) fn free_addresses<const N: usize>() -> [String; N] {
    [(); N]
        .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
        .map(|port| port.local_addr().unwrap().to_string())
}

/// The body of the answer to an HTTP request.
#[cfg_attr(not(feature = "zenoh"), allow(dead_code))]
pub(crate) fn get(address: &str, path: &str) -> Result<String, String> {
    let mut answer = String::new();
    let asked = TcpStream::connect(address).and_then(|mut stream| {
        stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes())?;
        stream.read_to_string(&mut answer)
    });
    asked.map_err(|error| format!("{address}: {error}"))?;
    answer.split_once("\r\n\r\n").map(|(_, body)| body.to_owned()).ok_or(answer.clone())
}

/// A file of this repository.
pub(crate) fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// One column of a CSV file in the shell's folder.
pub(crate) fn column(shell: &Shell, file: &str, name: &str) -> Vec<String> {
    let text = shell.read(file);
    let mut table = csv::Reader::from_reader(text.as_bytes());
    let index = table.headers().unwrap().iter().position(|header| header == name).expect(name);
    table.records().map(|row| row.unwrap()[index].to_owned()).collect()
}

/// The same as numbers, with NaN for an empty cell.
pub(crate) fn numbers(shell: &Shell, file: &str, name: &str) -> Vec<f64> {
    column(shell, file, name).iter().map(|cell| cell.parse().unwrap_or(f64::NAN)).collect()
}

pub(crate) fn json(shell: &Shell, file: &str) -> serde_json::Value {
    serde_json::from_str(&shell.read(file)).unwrap()
}
