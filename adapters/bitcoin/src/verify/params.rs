use bitcoin::{Network, constants::genesis_block, hex::FromHex};
use semel_core::NetworkId;
use sha2::{Digest, Sha256};

use super::{Checkpoint, as_shown};

const DEFAULT_SIGNET_CHALLENGE: &str = "512103ad5e0edad18cb1f0fc0d28a3d4f1f3e445640337489abb10404f2d1e086be430\
     210359ef5021964fe22d6f8e05b2463c9540ce96883fe3b278760f048f5189f2e6c452ae";

/// One Bitcoin network, and the rules that its headers follow.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Params {
    network: Network,
    id: NetworkId,
    genesis: Checkpoint,
    signet_challenge: Option<Vec<u8>>,
}

impl Params {
    /// The network with real value.
    pub fn mainnet() -> Self {
        Self::new(Network::Bitcoin, None)
    }

    /// The test network of BIP-94.
    pub fn testnet4() -> Self {
        Self::new(Network::Testnet4, None)
    }

    /// The public signet.
    pub fn signet() -> Self {
        Self::custom_signet(Vec::from_hex(DEFAULT_SIGNET_CHALLENGE).unwrap_or_default())
    }

    /// The signet whose blocks must satisfy this script.
    pub fn custom_signet(challenge: Vec<u8>) -> Self {
        Self::new(Network::Signet, Some(challenge))
    }

    /// A local network, where blocks cost nothing.
    pub fn regtest() -> Self {
        Self::new(Network::Regtest, None)
    }

    /// The network of this [`name`](Self::name), in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let all = [Self::mainnet, Self::signet, Self::testnet4, Self::regtest];
        all.into_iter().map(|params| params()).find(|params| params.name().eq_ignore_ascii_case(name.trim()))
    }

    fn new(network: Network, signet_challenge: Option<Vec<u8>>) -> Self {
        let genesis = Checkpoint { height: 0, hash: genesis_block(network).block_hash() };
        let mut parameters = as_shown(genesis.hash).as_bytes().to_vec();
        parameters.extend(signet_challenge.iter().flat_map(Sha256::digest));
        #[expect(clippy::expect_used, reason = "the name is a constant, and there are at most 64 bytes")]
        let id = NetworkId::new(crate::CHAIN, parameters).expect("a valid network id");
        Self { network, id, genesis, signet_challenge }
    }

    /// Its id, as terms list it.
    pub fn id(&self) -> &NetworkId {
        &self.id
    }

    /// Its name in settings.
    pub fn name(&self) -> &'static str {
        match self.network {
            Network::Bitcoin => "mainnet",
            Network::Testnet4 => "testnet4",
            Network::Signet => "signet",
            _ => "regtest",
        }
    }

    /// The network as addresses and keys name it.
    pub fn network(&self) -> Network {
        self.network
    }

    /// Its first block.
    pub fn genesis(&self) -> Checkpoint {
        self.genesis
    }

    /// The script that a signet's blocks must satisfy.
    pub fn signet_challenge(&self) -> Option<&[u8]> {
        self.signet_challenge.as_deref()
    }

    /// The work below which a chain from genesis is either unfinished or a cheap imitation.
    #[cfg(feature = "client")]
    pub(crate) fn minimum_work(&self) -> Option<bitcoin::Work> {
        /// Bitcoin Core's figure for block 938,343.
        const MAINNET: u128 = 0x1_1287_50f8_2f4c_3661_53a3_a030;
        let mut bytes = [0; 32];
        bytes[..16].copy_from_slice(&MAINNET.to_le_bytes());
        (self.network == Network::Bitcoin).then(|| bitcoin::Work::from_le_bytes(bytes))
    }
}
