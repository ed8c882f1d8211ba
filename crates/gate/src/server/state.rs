//! What every request can reach.

use std::{net::IpAddr, num::NonZeroUsize};

use semel_authority::{Context, Revocations};
use semel_core::SecretKey;
use semel_engine::{Networks, Options};
use semel_service::RateLimiter;
use semel_tokens::jwt::{Claims, Verifier};
use url::Url;
use zeroize::Zeroizing;

use super::{
    Config, Store, StoreError, config,
    metrics::Metrics,
    refusal::Refusal,
    store::{Secret, Session},
    workers::Workers,
};

pub(super) struct State {
    pub(super) issuer: String,
    pub(super) config: Config,
    pub(super) store: Store,
    pub(super) networks: Networks,
    pub(super) options: Options,
    pub(super) offer_key: Zeroizing<[u8; 32]>,
    pub(super) identity_key: SecretKey,
    pub(super) workers: Workers,
    pub(super) rates: RateLimiter<IpAddr>,
    pub(super) metrics: Metrics,
}

impl State {
    pub(super) async fn new(
        issuer: String,
        config: Config,
        store: Store,
        networks: Networks,
        mut options: Options,
    ) -> Result<Self, StoreError> {
        // Requests run side by side, so none of them gets more than one core.
        options.threads = NonZeroUsize::MIN;
        Ok(Self {
            offer_key: store.secret(Secret::Offer).await?,
            identity_key: SecretKey::ed25519(&*store.secret(Secret::Identity).await?),
            workers: Workers::new(&config.limits),
            rates: RateLimiter::default(),
            metrics: Metrics::new(),
            issuer,
            config,
            store,
            networks,
            options,
        })
    }

    /// The `aud` of a token for which the settings name none.
    pub(super) fn default_audience(&self) -> &str {
        self.config.audience.as_deref().unwrap_or(&self.issuer)
    }

    /// The facts that conditions are judged by. None comes from the presenter.
    pub(super) fn context(&self, audience: &str) -> Context {
        let mut context = self.config.context.clone();
        context.domain = context.domain.or_else(|| Some(Url::parse(audience).ok()?.host_str()?.into()));
        context.resources.get_or_insert_with(|| vec![audience.into()]);
        context
    }

    /// Read anew each time, so that a revocation needs no restart.
    pub(super) async fn revocations(&self) -> Result<Revocations, Refusal> {
        let Some(path) = &self.config.revocations_file else { return Ok(Revocations::default()) };
        config::revocations(path, tokio::fs::read(path).await).map_err(Refusal::internal)
    }

    /// The claims of one of our own tokens, if it is still good, and its session.
    pub(super) async fn own_token(&self, token: &str, now: u64) -> Result<(Claims, Session), Refusal> {
        let keys = self.store.keyring(now).await?.published();
        let verifier = Verifier::for_any_audience(&self.issuer, &keys).admin_band(self.config.admin_band());
        let claims = verifier.verify(token, now)?.claims().clone();
        let session = self.store.session(&claims).await?.ok_or_else(Refusal::session_revoked)?;
        Ok((claims, session))
    }
}

/// An id that nobody can guess.
pub(super) fn random_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}
