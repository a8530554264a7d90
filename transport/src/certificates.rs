//! A deployment's own certificate authority, used once and thrown away.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose,
};
use x509_parser::pem::parse_x509_pem;

use crate::TransportError;
use crate::access::{self, MEMBER, ROUTER};

/// In the router's folder: the value of `access_control` for its configuration.
pub(crate) const ROUTER_ACCESS: &str = "access.json";

const HINT: &str = "give this host's own folder from `iapetus certificates`";

/// Whom a certificate was made for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Holder {
    pub(crate) name: String,
    /// Whether the certificates of its set differ in their common names, which is all that zenoh reads.
    pub(crate) has_own_common_name: bool,
}

/// The files in one holder's folder.
pub(crate) struct PemFiles {
    /// The authority's certificate.
    pub(crate) authority: PathBuf,
    /// The holder's own certificate.
    pub(crate) certificate: PathBuf,
    /// The holder's private key.
    pub(crate) key: PathBuf,
}

pub(crate) fn files(folder: &Path) -> PemFiles {
    PemFiles {
        authority: folder.join("authority.pem"),
        certificate: folder.join("certificate.pem"),
        key: folder.join("key.pem"),
    }
}

/// Writes a new folder inside `folder` for each of the `holders`, with all that it needs to join the
/// others. The authority's key is never stored, so no further certificate can be made for this set.
///
/// A holder named `router` also gets the rules with which a router keeps each host to its own name.
pub fn make_certificates(folder: &Path, holders: &[&str]) -> Result<(), TransportError> {
    let names: Vec<_> = holders.iter().map(|holder| access::common_name(holder)).collect();
    let named: Vec<_> = holders.iter().copied().zip(names.iter().map(String::as_str)).collect();
    issue(folder, &named)?;
    if holders.contains(&ROUTER) {
        let path = folder.join(ROUTER).join(ROUTER_ACCESS);
        let rules = format!("{:#}\n", access::for_hosts(holders));
        fs::write(&path, rules).map_err(|error| file_error(&path, error))?;
    }
    Ok(())
}

/// Each holder comes with the common name to give it.
pub(crate) fn issue(folder: &Path, holders: &[(&str, &str)]) -> Result<(), TransportError> {
    if let Some(taken) =
        holders.iter().map(|(holder, _)| folder.join(holder)).find(|own| own.exists())
    {
        return Err(file_error(
            &taken,
            "this already exists, and keys are never replaced; choose another folder",
        ));
    }
    let failed = |error: rcgen::Error| file_error(folder, error);
    let mut params = named("iapetus deployment authority");
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().map_err(failed)?)
        .map_err(failed)?;

    for &(holder, common_name) in holders {
        let mut params = named(common_name);
        let key = KeyPair::generate().map_err(failed)?;
        params.distinguished_name.push(DnType::OrganizationalUnitName, holder);
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages =
            vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        let certificate = params.signed_by(&key, &authority).map_err(failed)?;

        let own = folder.join(holder);
        fs::create_dir_all(&own).map_err(|error| file_error(&own, error))?;
        let paths = files(&own);
        for (path, pem) in [
            (&paths.authority, authority.pem()),
            (&paths.certificate, certificate.pem()),
            (&paths.key, key.serialize_pem()),
        ] {
            let mut options = File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            let file = options.write(true).create_new(true).open(path);
            file.and_then(|mut file| file.write_all(pem.as_bytes()))
                .map_err(|error| file_error(path, error))?;
        }
    }
    Ok(())
}

fn named(common_name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, common_name);
    // A board without a clock battery wakes up in 1970.
    params.not_before = rcgen::date_time_ymd(1970, 1, 1);
    params
}

/// Says whose certificate is in `folder`. zenoh reads the files only as it dials, and then just tries
/// again, so any mistake in them is caught here.
pub(crate) fn check(folder: &Path) -> Result<Holder, TransportError> {
    let paths = files(folder);
    read_pem(&paths.authority, "CERTIFICATE")?;
    let certificate = read_pem(&paths.certificate, "CERTIFICATE")?;
    let key = read_pem(&paths.key, "PRIVATE KEY")?;

    let unreadable = || file_error(&paths.certificate, format!("this cannot be read; {HINT}"));
    let (_, pem) = parse_x509_pem(certificate.as_bytes()).map_err(|_| unreadable())?;
    let certificate = pem.parse_x509().map_err(|_| unreadable())?;
    let key = KeyPair::from_pem(&key).map_err(|error| file_error(&paths.key, error))?;
    if key.public_key_raw() != &*certificate.public_key().subject_public_key.data {
        let problem = format!("this is not the key of the certificate beside it; {HINT}");
        return Err(file_error(&paths.key, problem));
    }
    let subject = certificate.subject();
    let name = subject.iter_organizational_unit().find_map(|unit| unit.as_str().ok());
    let name =
        name.ok_or_else(|| file_error(&paths.certificate, format!("this names no host; {HINT}")))?;
    let is_shared = subject.iter_common_name().any(|common| common.as_str() == Ok(MEMBER));
    Ok(Holder { name: name.into(), has_own_common_name: !is_shared })
}

impl Holder {
    /// Refuses this certificate, which is in `folder`, for any host but its own.
    pub(crate) fn require(&self, host: &str, folder: &Path) -> Result<(), TransportError> {
        if self.name == host {
            return Ok(());
        }
        let name = self.name.escape_debug();
        let problem = format!("this is the certificate of `{name}`, not of `{host}`; {HINT}");
        Err(file_error(&files(folder).certificate, problem))
    }
}

fn read_pem(path: &Path, kind: &str) -> Result<String, TransportError> {
    let text =
        fs::read_to_string(path).map_err(|error| file_error(path, format!("{error}; {HINT}")))?;
    // A whole PEM block names its kind twice: after BEGIN and after END.
    if text.matches(&format!("{kind}-----")).count() < 2 {
        return Err(file_error(path, format!("this holds no whole PEM {}", kind.to_lowercase())));
    }
    Ok(text)
}

fn file_error(path: &Path, problem: impl ToString) -> TransportError {
    TransportError::Certificate { path: path.to_owned(), problem: problem.to_string() }
}
