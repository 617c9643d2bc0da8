//! The server's certificate, for VeNCrypt and for `wss`.

use std::io;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection};

use crate::Error;

/// A certificate chain and its key, for TLS 1.2 and 1.3.
#[derive(Clone, Debug)]
pub struct Tls(Arc<ServerConfig>);

impl Tls {
    /// Reads both from PEM text, and checks that they belong together.
    pub fn from_pem(certificates: &[u8], key: &[u8]) -> Result<Self, Error> {
        let chain = CertificateDer::pem_slice_iter(certificates).collect::<Result<Vec<_>, _>>();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let chain = chain.ok_or_else(|| Error::Tls("found no PEM certificate".into()))?;
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| Error::Tls("found no unencrypted PEM private key".into()))?;
        #[allow(
            deprecated,
            reason = "the post-quantum provider is a large C library to build"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map(|mut config| {
                // TigerVNC 1.12 stops reading at a session ticket, and never sees what follows it.
                config.send_tls13_tickets = 0;
                Self(Arc::new(config))
            })
            .map_err(|error| match error {
                rustls::Error::InconsistentKeys(_) => "the key is not the certificate's".into(),
                other => other.to_string(),
            })
            .map_err(Error::Tls)
    }

    pub(crate) fn accept(&self) -> io::Result<ServerConnection> {
        ServerConnection::new(self.0.clone()).map_err(io::Error::other)
    }
}
