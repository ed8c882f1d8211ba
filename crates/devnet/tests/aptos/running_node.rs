//! A local Aptos network that someone else started. It serves no proofs, so its one node attests.

use std::{env, path::Path, sync::Arc};

use semel_aptos::AptosAdapter;
use semel_devnet::{DevnetError, LocalChain};
use semel_engine::{
    adapter::{Adapter, async_trait},
    settings::NetworkSettings,
};
use semel_http::{Endpoint, Method};

pub(crate) struct RunningNode {
    settings: NetworkSettings,
    faucet: Endpoint,
}

impl RunningNode {
    pub(crate) async fn from_environment() -> Option<Self> {
        let url = env::var("SEMEL_APTOS_URL").ok()?;
        let also = |name| env::var(name).map_err(|_| format!("SEMEL_APTOS_URL also needs {name}")).unwrap();
        Some(Self::at(&url, &also("SEMEL_APTOS_FAUCET_URL"), &also("SEMEL_APTOS_MODULE")).await)
    }

    pub(crate) async fn at(url: &str, faucet: &str, module: &str) -> Self {
        let url = url.trim_end_matches('/').trim_end_matches("/v1");
        let index = Endpoint::new(url).unwrap().get(&["v1"]).await.unwrap();
        let chain_id = index.json::<serde_json::Value>().unwrap()["chain_id"].as_i64().unwrap();
        let keys = toml::toml! {
            chain = "aptos"
            chain_id = chain_id
            module = module
            rpc_url = url
            attest_quorum = 1
        };
        Self {
            settings: NetworkSettings::from_table("aptos", keys).unwrap(),
            faucet: Endpoint::new(faucet).unwrap(),
        }
    }
}

#[async_trait]
impl LocalChain for RunningNode {
    fn adapter(&self) -> Arc<dyn Adapter> {
        Arc::new(AptosAdapter)
    }

    fn recorded_on(&self) -> String {
        "an Aptos REST API, attested".into()
    }

    fn settings(&self) -> NetworkSettings {
        self.settings.clone()
    }

    /// A local faucet answers once its transfer has committed.
    async fn fund(&self, address: &str) -> Result<(), DevnetError> {
        let request = self
            .faucet
            .request(Method::POST, &["mint"])
            .query(&[("address", address), ("amount", "10000000000")]);
        Ok(self.faucet.send(request).await?.success().map(drop)?)
    }

    /// The node makes its own blocks.
    async fn tick(&self) -> Result<(), DevnetError> {
        Ok(())
    }

    /// The sealer waits for each commit, and a commit is final.
    async fn finalize(&self) -> Result<(), DevnetError> {
        Ok(())
    }

    async fn trust(&self, _folder: &Path) -> Result<NetworkSettings, DevnetError> {
        Err(DevnetError::Scenario("an attested history cannot be verified offline".into()))
    }
}
