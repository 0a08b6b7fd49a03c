//! The certificate for clients, which a reload can replace.

use std::sync::Arc;

use arc_swap::ArcSwap;
use pingora_core::listeners::tls::TlsSettings;
use pingora_core::tls::sign::CertifiedKey;
use pingora_core::tls::{
    ClientHello, CryptoProvider, ResolvesServerCert, install_default_crypto_provider,
    load_certs_and_key_files,
};

use crate::config::Tls;

#[derive(Debug)]
pub struct Certificate(ArcSwap<CertifiedKey>);

impl Certificate {
    pub fn load(config: &Tls) -> Result<Arc<Self>, String> {
        install_default_crypto_provider();
        let certificate = config.certificate.to_string_lossy();
        let key = config.key.to_string_lossy();
        for file in [&config.certificate, &config.key] {
            std::fs::File::open(file).map_err(|cause| format!("{}: {cause}", file.display()))?;
        }

        let unreadable = || {
            format!("expected a PEM certificate in {certificate} and a PEM private key in {key}")
        };

        let (chain, private) = load_certs_and_key_files(&certificate, &key)
            .ok()
            .flatten()
            .ok_or_else(unreadable)?;

        let chain = chain.into_iter().map(|each| each.into_owned()).collect();
        let provider = CryptoProvider::get_default().ok_or("there is no cryptography provider")?;
        let pair =
            CertifiedKey::from_der(chain, private.clone_key(), provider).map_err(|cause| {
                format!(
                    "the certificate {certificate} and the key {key} do not make a pair: {cause}"
                )
            })?;

        Ok(Arc::new(Self(ArcSwap::from_pointee(pair))))
    }

    pub fn replace(&self, new: &Self) {
        self.0.store(new.0.load_full());
    }

    pub fn settings(self: Arc<Self>) -> Result<TlsSettings, String> {
        // With a resolver, pingora does not open the two paths.
        let mut settings = TlsSettings::intermediate("", "").map_err(|cause| cause.to_string())?;
        settings.set_cert_resolver(self);
        settings.enable_h2();
        Ok(settings)
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.0.load_full())
    }
}
