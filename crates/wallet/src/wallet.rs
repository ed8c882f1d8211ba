use std::{fs, fs::File, io, path::Path};

use bip39::Mnemonic;
use semel_core::{Commitment, Genesis, NetworkId, OpId, PublicKey, SecretKey, Terms};
use semel_engine::{
    Followed, Networks, Reason,
    adapter::{Context, Funds, NodeError, Sealer},
    settings::Settings,
};
use semel_http::{Endpoint, Method};
use zeroize::Zeroizing;

use crate::{
    Config, Error, Event, Stage,
    config::Preferences,
    error::Result,
    files::{self, Staged},
    keys::{KeyPath, Keys},
    reason::{BAD_REQUEST, MIXED_NETWORKS},
    store::{self, Db},
    vault,
};

/// An unlocked wallet. Its methods may be called from many tasks, and other processes may open it too.
pub struct Wallet {
    pub(crate) config: Config,
    pub(crate) preferences: Preferences,
    pub(crate) networks: Networks,
    pub(crate) keys: Keys,
}

/// The sole right to change the wallet, for as long as this lives.
pub(crate) struct Session<'w> {
    pub(crate) wallet: &'w Wallet,
    pub(crate) db: Db,
    _lock: File,
}

impl Wallet {
    /// Makes a wallet with a new seed, which follows the networks of `settings`.
    pub async fn create(config: Config, passphrase: &str, settings: &Settings) -> Result<Self> {
        let entropy = Zeroizing::new(rand::random::<[u8; 32]>());
        let mnemonic =
            Mnemonic::from_entropy(&*entropy).map_err(|error| Error::storage(error.to_string()))?;
        Self::create_with(config, passphrase, settings, mnemonic).await
    }

    /// Makes a wallet from a BIP-39 phrase. That brings back its identity and its fee coins, but no right:
    /// only a [backup](Self::restore) has the histories and the seals' secrets.
    pub async fn recover(
        config: Config,
        passphrase: &str,
        settings: &Settings,
        phrase: &str,
    ) -> Result<Self> {
        let mnemonic = Mnemonic::parse(Zeroizing::new(phrase.to_lowercase()).as_str())
            .map_err(|error| BAD_REQUEST.because(format!("the seed phrase is not valid: {error}")))?;
        Self::create_with(config, passphrase, settings, mnemonic).await
    }

    async fn create_with(
        config: Config,
        passphrase: &str,
        settings: &Settings,
        seed: Mnemonic,
    ) -> Result<Self> {
        let locked = vault::lock(&seed, passphrase)?;
        let wallet = Self::assemble(config, settings, seed)?;
        let (lock, database) = stage_database(&wallet.config.home, &[]).await?;
        store::create(database.path(), &locked).await?;
        Staged::new(&wallet.config.home.join(files::SETTINGS), settings.to_toml()?.as_bytes())?.commit()?;
        database.commit()?;
        drop(lock);
        Ok(wallet)
    }

    /// Unlocks the wallet in the folder. It contacts no node.
    pub async fn open(config: Config, passphrase: &str) -> Result<Self> {
        if !Self::exists(&config.home) {
            return Err(Error::NoWallet(config.home));
        }
        let path = config.home.join(files::SETTINGS);
        let settings = Settings::parse(&fs::read(&path).map_err(Error::file(&path))?)?;
        let mut db = store::connect(&config.home.join(files::DATABASE)).await?;
        let mnemonic = vault::unlock(&store::vault(&mut db).await?, passphrase, "the wallet's seed")?;
        store::migrate(&mut db).await?;
        Self::assemble(config, &settings, mnemonic)
    }

    /// Whether the folder holds a wallet.
    pub fn exists(home: &Path) -> bool {
        home.join(files::DATABASE).exists()
    }

    pub(crate) fn assemble(config: Config, settings: &Settings, mnemonic: Mnemonic) -> Result<Self> {
        let mut context = Context::new(&config.home);
        context.state_dir = Some(config.home.join(files::CHAINS));
        context.observer = config.chain_observer.clone();
        let networks = Networks::open(settings, &config.adapters, &context)?;
        Ok(Self { preferences: Preferences::of(settings)?, networks, keys: Keys::new(mnemonic), config })
    }

    /// Locks the seed under another passphrase. Earlier backups keep the old one.
    pub async fn change_passphrase(&self, passphrase: &str) -> Result<()> {
        let locked = vault::lock(&self.keys.mnemonic, passphrase)?;
        store::set_vault(&mut self.session().await?.db, &locked).await
    }

    /// The BIP-39 phrase.
    pub fn seed_phrase(&self) -> Zeroizing<String> {
        Zeroizing::new(self.keys.mnemonic.to_string())
    }

    /// The key that this wallet issues under, and that grants are made out to.
    pub fn identity(&self) -> PublicKey {
        self.identity_key().public_key()
    }

    /// The secret half of [`identity`](Self::identity). It also owns rights, so sign only digests that
    /// you computed yourself.
    pub fn identity_key(&self) -> SecretKey {
        self.keys.owner(KeyPath::Identity)
    }

    /// The networks it follows.
    pub fn networks(&self) -> &Networks {
        &self.networks
    }

    /// The account that pays fees on the network of this name.
    pub async fn funds(&self, network: &str) -> Result<Funds> {
        let network = self.network_named(network)?;
        self.sealer(network)?.funds().await.map_err(self.node_error(network))
    }

    /// Asks the faucet in the network's settings for fee coins.
    pub async fn request_funds(&self, network: &str) -> Result<Funds> {
        let id = self.network_named(network)?;
        let url = self.followed(id)?.settings.faucet.as_deref();
        let url = url.ok_or_else(|| BAD_REQUEST.because(format!("the network `{network}` has no faucet")))?;
        let body = serde_json::json!({ "address": self.funds(network).await?.address });
        let ask = async {
            let faucet = Endpoint::new(url)?;
            faucet.send(faucet.request(Method::POST, &[]).json(&body)).await?.success()
        };
        ask.await.map_err(self.node_error(id))?;
        self.funds(network).await
    }

    /// The terms of an issuance that the wallet has seen.
    pub async fn terms(&self, commitment: Commitment) -> Result<Genesis> {
        store::history::genesis(&mut self.reader().await?, commitment).await
    }

    pub(crate) async fn session(&self) -> Result<Session<'_>> {
        let lock = files::lock(&self.config.home, || self.notify(Event::Queued)).await?;
        Ok(Session { wallet: self, db: self.reader().await?, _lock: lock })
    }

    pub(crate) async fn reader(&self) -> Result<Db> {
        store::connect(&self.config.home.join(files::DATABASE)).await
    }

    pub(crate) fn now(&self) -> u64 {
        (self.config.clock)()
    }

    pub(crate) fn notify(&self, event: Event) {
        if let Some(observer) = &self.config.observer {
            observer(event);
        }
    }

    pub(crate) fn reached(&self, payment: OpId, stage: Stage) {
        self.notify(Event::Reached { payment, stage });
    }

    pub(crate) fn network_named(&self, name: &str) -> Result<&NetworkId> {
        let followed = self.networks.named(name.trim()).ok_or_else(|| self.unknown_network(name.into()))?;
        Ok(followed.network.id())
    }

    pub(crate) fn followed(&self, network: &NetworkId) -> Result<&Followed> {
        self.networks.get(network).ok_or_else(|| self.unknown_network(network.to_string()))
    }

    pub(crate) fn name_of(&self, network: &NetworkId) -> String {
        self.networks.get(network).map_or_else(|| network.to_string(), |known| known.settings.name.clone())
    }

    pub(crate) fn sealer(&self, network: &NetworkId) -> Result<Box<dyn Sealer>> {
        let node = self.followed(network)?.network.node();
        let node = node.ok_or_else(|| self.unknown_network(self.name_of(network)))?;
        node.sealer(&self.keys.seed).map_err(self.node_error(network))
    }

    pub(crate) fn node_error(&self, network: &NetworkId) -> impl Fn(NodeError) -> Error + use<> {
        let network = self.name_of(network);
        move |cause| Error::Node { network: network.clone(), cause }
    }

    fn unknown_network(&self, wanted: String) -> Error {
        let with_node = self.networks.all().iter().filter(|followed| followed.network.node().is_some());
        Error::UnknownNetwork {
            wanted,
            configured: with_node.map(|known| known.settings.name.clone()).collect(),
        }
    }

    /// A right that can move to a test network can be spent twice there, at no cost.
    pub(crate) fn check_one_kind(&self, terms: &Terms) -> Result<(), Reason> {
        let find = |kind| terms.networks.iter().find(|id| self.networks.is_production(id) == Some(kind));
        match (find(true), find(false)) {
            (Some(production), Some(test)) => Err(MIXED_NETWORKS.because(format!(
                "the terms allow both the production network {} and the test network {}",
                self.name_of(production),
                self.name_of(test)
            ))),
            _ => Ok(()),
        }
    }
}

/// Claims an empty folder. The database appears there last and whole, so a wallet is never half made.
pub(crate) async fn stage_database(home: &Path, content: &[u8]) -> Result<(File, Staged)> {
    files::create_folder(home)?;
    let lock = files::lock(home, || ()).await?;
    if Wallet::exists(home) {
        return Err(Error::WalletExists(home.into()));
    }
    // SQLite would play it back into the new database. The one that it belongs to may still need it.
    let journal = home.join(files::JOURNAL);
    if journal.exists() {
        let cause = io::Error::other("it is left from an earlier wallet.db; move it to where that is");
        return Err(Error::File { path: journal, cause });
    }
    files::create_folder(&home.join(files::CHAINS))?;
    Ok((lock, Staged::new(&home.join(files::DATABASE), content)?))
}
