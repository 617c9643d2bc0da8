//! A TLS certificate for one test.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::Process;

/// A self-signed certificate for `localhost` and 127.0.0.1, and its key, as PEM files.
pub struct Certificate(TempDir);

impl Certificate {
    /// Makes one with `openssl`.
    pub fn generate() -> Self {
        let certificate = Self(tempfile::tempdir().expect("create a directory"));
        let mut openssl = Process::spawn(
            Command::new("openssl")
                .args("req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(' '))
                .args([
                    "-subj",
                    "/CN=localhost",
                    "-addext",
                    "basicConstraints=CA:FALSE",
                ])
                .args([
                    "-addext",
                    "subjectAltName=DNS:localhost,IP:127.0.0.1",
                    "-out",
                ])
                .arg(certificate.path())
                .arg("-keyout")
                .arg(certificate.key_path()),
        );
        assert!(openssl.wait().success(), "openssl failed");
        certificate
    }

    /// The certificate's file.
    pub fn path(&self) -> PathBuf {
        self.0.path().join("certificate.pem")
    }

    /// The key's file.
    pub fn key_path(&self) -> PathBuf {
        self.0.path().join("key.pem")
    }
}
