//! A policy in a process of its own, reached over zenoh.

use std::cell::RefCell;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use iapetus_transport::Channel;
use serde::de::IgnoredAny;

use super::context::Context;
use super::declaration::Declaration;
use super::link::{Link, LinkError, Peer};
use super::protocol::{FromPolicy, Kind, ToPolicy};
use super::questions::reply;
use crate::Error;
use crate::plugins::setup::Setup;

/// How often a silent process is checked for being alive.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// Long enough to import a large library from a slow disk.
const START_TIMEOUT: Duration = Duration::from_secs(300);
/// How long a process gets to end by itself before it is killed.
const EXIT_TIMEOUT: Duration = Duration::from_secs(2);
/// What `python -m iapetus` does, but without the working directory on the import path, where anybody's
/// file could pass for a module.
///
/// `PYTHONSAFEPATH` keeps the directory out while the interpreter starts. Python 3.10 does not know that
/// variable, so this removes the directory too. It refuses the package of release 0.1.0, which does not
/// say which modules a policy loads, so that its results could mix two versions of them.
const START_PYTHON: &str = "import os, sys; os.environ.pop('PYTHONSAFEPATH', None); \
    sys.path[:] = [folder for folder in sys.path if folder]; import importlib.util, iapetus; \
    importlib.util.find_spec('iapetus._reporting') or sys.exit('error: ' + sys.executable + \
    ' has the iapetus package of release 0.1.0; install the one of this release'); \
    import iapetus.__main__";

pub(crate) struct Process {
    channel: Channel,
    /// `None` for a learner, which has started this process and not the other way round.
    child: Option<RefCell<Child>>,
}

/// Starts the process that `table`, which is `[policies.NAME]`, describes.
pub(super) fn start(name: &str, table: Declaration, setup: &Setup<'_>) -> Result<Link, Error> {
    let Declaration { file, python, command, settings } = table;
    let is_python = command.is_none();
    let python = python.as_deref().unwrap_or("python3");
    let words = command.unwrap_or_else(|| [python, "-c", START_PYTHON].map(Into::into).into());
    let Some((program, arguments)) = words.split_first() else {
        let key = format!("policies.{name}.command");
        return Err(setup.scenario.invalid(&key, "must list a program and its arguments").into());
    };
    let mut command = Command::new(program);
    command.args(arguments).args(&file);
    command.envs(is_python.then_some(("PYTHONSAFEPATH", "1")));
    let channel = Channel::listen()?;
    let opened = spawn(command, &channel).and_then(|child| {
        let process = Process { channel, child: Some(RefCell::new(child)) };
        Link::open(Box::new(process), &settings, std::slice::from_ref(setup))
    });
    opened.map_err(|problem| {
        let hint = match problem {
            LinkError::Exited(_) if is_python => format!(
                "; is the `iapetus` package installed for {program}? docs/how-to/install.md says how"
            ),
            _ => String::new(),
        };
        Error::Input(format!("policy `{name}` could not start: {problem}{hint}"))
    })
}

impl Process {
    /// The process that has started this one, and knows how to reach `channel`.
    pub(crate) fn parent(channel: Channel) -> Self {
        Self { channel, child: None }
    }

    fn receive(&self, timeout: Option<Duration>) -> Result<Vec<u8>, LinkError> {
        let asked = Instant::now();
        loop {
            if let Some(message) = self.channel.receive(POLL_INTERVAL) {
                return Ok(message);
            }
            if let Some(status) = self.exit_status() {
                // A message that it sent just before it ended may still be on its way.
                return self.channel.receive(POLL_INTERVAL).ok_or(LinkError::Exited(status));
            }
            if let Some(timeout) = timeout.filter(|&timeout| asked.elapsed() > timeout) {
                return Err(LinkError::NotReady(timeout.as_secs()));
            }
        }
    }

    fn exit_status(&self) -> Option<ExitStatus> {
        self.child.as_ref()?.borrow_mut().try_wait().ok()?
    }
}

impl Peer for Process {
    fn greet(&self, hello: Vec<u8>) -> Result<Vec<u8>, LinkError> {
        loop {
            let message = self.receive(Some(START_TIMEOUT))?;
            // A `hello` is lost if zenoh does not know of the policy's subscription yet, so every
            // `ready` gets one.
            match kind_of(&message)? {
                Kind::Ready => self.channel.send(hello.clone()),
                _ => return Ok(message),
            }
        }
    }

    fn tell(&self, message: Vec<u8>) -> Result<(), LinkError> {
        self.channel.send(message);
        Ok(())
    }

    fn call(&self, request: Vec<u8>, context: Option<Context<'_>>) -> Result<Vec<u8>, LinkError> {
        self.channel.send(request);
        loop {
            let message = self.receive(None)?;
            match kind_of(&message)? {
                Kind::Ready => {}
                Kind::Ask => self.channel.send(reply(context, &message)),
                _ => return Ok(message),
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.channel.send(ToPolicy::End.encode());
        let Some(child) = self.child.as_mut().map(RefCell::get_mut) else { return };
        let asked = Instant::now();
        while matches!(child.try_wait(), Ok(None)) && asked.elapsed() < EXIT_TIMEOUT {
            std::thread::sleep(Duration::from_millis(5));
        }
        let _ = child.kill().and_then(|()| child.wait());
    }
}

fn kind_of(message: &[u8]) -> Result<Kind, LinkError> {
    Ok(rmp_serde::from_slice::<FromPolicy<IgnoredAny, IgnoredAny>>(message)?.kind)
}

fn spawn(mut command: Command, channel: &Channel) -> Result<Child, LinkError> {
    command.args(["--connect", &channel.endpoint(), "--prefix", channel.prefix()]);
    // The policy exits when its standard input closes, so it cannot outlive this process. What it
    // prints must not mix with the results.
    command.stdin(Stdio::piped()).stdout(std::io::stderr());
    // Ctrl-C is for this process, which needs the policy until the open tasks have ended.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let program = command.get_program().display().to_string();
    command.spawn().map_err(|cause| LinkError::NotStarted { program, cause })
}
