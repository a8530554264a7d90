//! Standard output is for results, and standard error for everything else. Both may show names from
//! anybody's files, so neither passes on a control character.

use std::fmt::Display;
use std::io::{self, Write};

use iapetus_formats::printable;

use super::stderr::Stderr;
use crate::Error;

/// Writes results to standard output. A reader that has seen enough, such as `head`, is no error.
pub(super) fn print(text: &str) -> Result<(), Error> {
    // What was logged earlier comes first on a terminal.
    let _ = Stderr.flush();
    match io::stdout().write_all(printable(text).as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, unless that cannot be written.
pub(super) fn tell(kind: &str, text: impl Display) {
    let line = printable(&format!("{kind}: {text}\n"));
    let _ = Stderr.write_all(line.as_bytes()).and_then(|()| Stderr.flush());
}

pub(super) fn tell_notices(notices: &[String]) {
    notices.iter().for_each(|notice| tell("note", notice));
}

/// Ends the process from any thread. This is the only way out of a policy that hangs.
pub(super) fn exit_with(error: Error) {
    tell("error", error);
    std::process::exit(1);
}
