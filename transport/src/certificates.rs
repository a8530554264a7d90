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

/// The authority's certificate, the holder's certificate and the holder's key.
pub(crate) fn files(folder: &Path) -> [PathBuf; 3] {
    ["authority.pem", "certificate.pem", "key.pem"].map(|name| folder.join(name))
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
        return Err(blame(
            &taken,
            "this already exists, and keys are never replaced; choose another folder",
        ));
    }
    let failed = |error: rcgen::Error| blame(folder, error);
    let mut terms = named("iapetus deployment authority");
    terms.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    terms.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(terms, KeyPair::generate().map_err(failed)?)
        .map_err(failed)?;

    for &(holder, common_name) in holders {
        let (mut terms, key) = (named(common_name), KeyPair::generate().map_err(failed)?);
        terms.distinguished_name.push(DnType::OrganizationalUnitName, holder);
        terms.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        terms.extended_key_usages =
            vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        let certificate = terms.signed_by(&key, &authority).map_err(failed)?;

        let own = folder.join(holder);
        fs::create_dir_all(&own).map_err(|error| blame(&own, error))?;
        for (path, pem) in
            files(&own).iter().zip([authority.pem(), certificate.pem(), key.serialize_pem()])
        {
            let mut options = File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            let file = options.write(true).create_new(true).open(path);
            file.and_then(|mut file| file.write_all(pem.as_bytes()))
                .map_err(|error| blame(path, error))?;
        }
    }
    Ok(())
}

fn named(common_name: &str) -> CertificateParams {
    let mut terms = CertificateParams::default();
    terms.distinguished_name.push(DnType::CommonName, common_name);
    // A board without a clock battery wakes up in 1970.
    terms.not_before = rcgen::date_time_ymd(1970, 1, 1);
    terms
}

/// zenoh reads the files only as it dials, and then just tries again, so a mistake is caught here.
pub(crate) fn check(folder: &Path) -> Result<(), TransportError> {
    for (path, kind) in files(folder).iter().zip(["CERTIFICATE", "CERTIFICATE", "PRIVATE KEY"]) {
        let hint = "give this host's own folder from `iapetus certificates`";
        let text =
            fs::read_to_string(path).map_err(|error| blame(path, format!("{error}; {hint}")))?;
        if text.matches(&format!("{kind}-----")).count() < 2 {
            return Err(blame(path, format!("this holds no whole PEM {}", kind.to_lowercase())));
        }
    }
    Ok(())
}

fn blame(path: &Path, problem: impl ToString) -> TransportError {
    TransportError::Certificate { path: path.to_owned(), problem: problem.to_string() }
}
