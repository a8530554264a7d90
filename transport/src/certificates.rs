//! A deployment's own certificate authority, used once and thrown away.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose,
};

use crate::TransportError;

/// The common name of every host's certificate. With its spaces it is no domain name.
pub(crate) const MEMBER: &str = "iapetus deployment member";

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
pub fn make_certificates(folder: &Path, holders: &[&str]) -> Result<(), TransportError> {
    let members: Vec<_> = holders.iter().map(|&holder| (holder, MEMBER)).collect();
    issue(folder, &members)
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

/// zenoh reads the files only as it dials, and then just tries again, so a mistake is caught here.
pub(crate) fn check(folder: &Path) -> Result<(), TransportError> {
    let paths = files(folder);
    for (path, kind) in [
        (&paths.authority, "CERTIFICATE"),
        (&paths.certificate, "CERTIFICATE"),
        (&paths.key, "PRIVATE KEY"),
    ] {
        let hint = "give this host's own folder from `iapetus certificates`";
        let text = fs::read_to_string(path)
            .map_err(|error| file_error(path, format!("{error}; {hint}")))?;
        // A whole PEM block names its kind twice: after BEGIN and after END.
        if text.matches(&format!("{kind}-----")).count() < 2 {
            return Err(file_error(
                path,
                format!("this holds no whole PEM {}", kind.to_lowercase()),
            ));
        }
    }
    Ok(())
}

fn file_error(path: &Path, problem: impl ToString) -> TransportError {
    TransportError::Certificate { path: path.to_owned(), problem: problem.to_string() }
}
