//! Sends raw-sized payloads between two zenoh sessions at a downlink's rate, and times them.
//!
//! `cargo bench --bench paced_link`. It takes a minute, and uses loopback only.

use std::error::Error;
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread;
use std::time::{Duration, Instant};

use iapetus_core::random;
use iapetus_runtime::{Destination, HostId, Network, Shipment};
use iapetus_transport::{
    Address, Membership, Mesh, Route, Security, SessionConfig, make_certificates,
};
use rand::RngCore;

const PAYLOADS: u64 = 20;
const BYTES: usize = 33 << 20;
const RATE_BPS: f64 = 1e8;
const CONTROL_EVERY: Duration = Duration::from_millis(50);

/// Passes on what arrives, with the instant at which it did.
struct TimedInbox(Sender<(Instant, Vec<u8>)>);

impl Destination for TimedInbox {
    fn deliver(&self, _: HostId, bytes: Vec<u8>) -> Result<(), Vec<u8>> {
        self.0.send((Instant::now(), bytes)).map_err(|unsent| unsent.0.1)
    }

    fn disconnect(&self, cause: String) {
        eprintln!("{cause}");
    }
}

type Joined = (Mesh, Receiver<(Instant, Vec<u8>)>);

fn join(
    here: usize,
    route: Route,
    security: Security,
) -> Result<Joined, iapetus_transport::TransportError> {
    let (arrivals, inbox) = channel();
    let membership = Membership::new("bench", vec!["a".into(), "b".into()], HostId(here));
    Ok((
        Mesh::join(&SessionConfig::new(route, security)?, membership, TimedInbox(arrivals))?,
        inbox,
    ))
}

struct Spread {
    median: f64,
    worst: f64,
}

impl Spread {
    fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        Self {
            median: values.get(values.len() / 2).copied().unwrap_or(f64::NAN),
            worst: values.last().copied().unwrap_or(f64::NAN),
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    make_certificates(folder.path(), &["a", "b"])?;
    let [a, b] = ["a", "b"].map(|host| Security::MutualTls(folder.path().join(host)));
    let address: Address = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string().parse()?;
    let dialling = Route::Direct { listen: None, dial: vec![address.clone()] };
    let receiver = thread::spawn(move || join(1, dialling, b));
    let (sender, _) = join(0, Route::Direct { listen: Some(address), dial: Vec::new() }, a)?;
    let (_receiver, inbox) = receiver.join().map_err(|_| "the receiver panicked")??;

    let network = sender.network();
    let airtime = Duration::from_secs_f64(BYTES as f64 * 8.0 / RATE_BPS);
    let mut errors = Vec::new();
    let mut delays = Vec::new();
    let mut intact = 0;
    let epoch = Instant::now();
    for index in 0..PAYLOADS {
        let mut payload = vec![0; BYTES];
        random::stream(1, "payloads", index).fill_bytes(&mut payload);
        let shipment = Shipment::new(payload.clone(), airtime * 10).paced(BYTES as u64, airtime);
        let started = Instant::now();
        network.ship(HostId(1), shipment);
        while started.elapsed() < airtime * 10 {
            // A control message is the eight bytes of the time at which it was sent.
            match inbox
                .recv_timeout(CONTROL_EVERY)
                .map(|(at, bytes)| (at, <[u8; 8]>::try_from(bytes)))
            {
                Ok((at, Ok(sent))) => {
                    delays.push((at - epoch).as_secs_f64() - f64::from_le_bytes(sent))
                }
                Ok((at, Err(bytes))) => {
                    intact += u64::from(bytes == payload);
                    errors.push(((at - started).as_secs_f64() / airtime.as_secs_f64() - 1.0).abs());
                    break;
                }
                Err(RecvTimeoutError::Timeout) => {
                    network.send(
                        HostId(1),
                        "records",
                        epoch.elapsed().as_secs_f64().to_le_bytes().to_vec(),
                    );
                }
                Err(closed) => return Err(closed.into()),
            }
        }
    }

    let errors = Spread::of(errors);
    let delays = Spread::of(delays);
    println!(
        "{intact} of {PAYLOADS} payloads of 33 MiB arrived intact over mutual TLS, at {RATE_BPS:e} bit/s."
    );
    let modelled = airtime.as_secs_f64();
    println!(
        "Off the modelled {modelled:.3} s: median {:.3} %, worst {:.3} %.",
        100.0 * errors.median,
        100.0 * errors.worst
    );
    println!(
        "Control messages meanwhile: median {:.2} ms, worst {:.2} ms.",
        1e3 * delays.median,
        1e3 * delays.worst
    );
    if intact == PAYLOADS { Ok(()) } else { Err("a payload was lost or damaged".into()) }
}
