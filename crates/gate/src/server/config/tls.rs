use std::{
    fmt::Display,
    path::{Path, PathBuf},
    sync::Arc,
};

use rustls::{
    RootCertStore, ServerConfig,
    crypto::ring,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use serde::Deserialize;

use super::ConfigError;

/// PEM files.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TlsFiles {
    certificate: PathBuf,
    key: PathBuf,
    /// The authorities whose client certificates earn identity tokens.
    client_ca: Option<PathBuf>,
}

impl TlsFiles {
    pub(super) fn load(self, folder: &Path) -> Result<Arc<ServerConfig>, ConfigError> {
        let chain = certificates(&folder.join(self.certificate))?;
        let key = folder.join(self.key);
        let key =
            PrivateKeyDer::from_pem_file(&key).map_err(|error| ConfigError::at(key.display(), error))?;
        #[allow(deprecated, reason = "the HTTP client already links ring, and one provider is enough")]
        let provider = Arc::new(ring::default_provider());
        let clients = match self.client_ca {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(path) => {
                let mut roots = RootCertStore::empty();
                certificates(&folder.join(path))?
                    .into_iter()
                    .try_for_each(|root| roots.add(root))
                    .map_err(unusable)?;
                // Wallets and services have no certificate, and use the same port.
                let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
                verifier.allow_unauthenticated().build().map_err(unusable)?
            }
        };
        let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config = builder
            .and_then(|builder| builder.with_client_cert_verifier(clients).with_single_cert(chain, key));
        config.map(Arc::new).map_err(unusable)
    }
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, ConfigError> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match read.map_err(|error| ConfigError::at(path.display(), error))? {
        none if none.is_empty() => Err(ConfigError::at(path.display(), "it holds no PEM certificate")),
        certificates => Ok(certificates),
    }
}

fn unusable(cause: impl Display) -> ConfigError {
    ConfigError::at("tls", cause)
}
