//! A wallet's seals. Each is a one-time key of its own, which never holds ether.

use std::{collections::VecDeque, fmt};

use alloy_primitives::{B256, keccak256};
use futures_util::lock::Mutex;
use semel_core::Message;
use semel_engine::adapter::{
    ClosingRequest, Funds, NewSeal, NodeError, SealKey, SealStatus, SealedRight, Sealer, SignedClosing,
    async_trait,
};

use super::{
    Block, Client, Closing, Key, Registration,
    rpc::unless_refused,
    send::{Order, Sent},
};

/// How often other processes of the same wallet may take the nonce first.
const NONCE_RACES: usize = 32;
const REMEMBERED_CLOSINGS: usize = 256;

pub(super) struct EthereumSealer {
    client: Client,
    payer: Key,
    /// Closings by hash, newest first, each with its last transaction. It saves paying twice for one that is
    /// waiting where the pending block does not show it. Its lock keeps two broadcasts off one nonce.
    recent: Mutex<VecDeque<(B256, B256)>>,
}

impl EthereumSealer {
    pub(super) fn new(client: Client, seed: &[u8; 64]) -> Result<Self, NodeError> {
        let payer = Key::fee_account(seed).map_err(|error| local("cannot derive the fee account", error))?;
        Ok(Self { client, payer, recent: Mutex::default() })
    }

    /// The slots as they will be once the transactions that the node would include next are in.
    async fn upcoming(&self, slots: &[B256]) -> Result<Vec<Option<Message>>, NodeError> {
        match unless_refused(self.client.messages(slots, Block::Pending).await)? {
            Some(messages) => Ok(messages),
            None => self.client.messages(slots, Block::Latest).await,
        }
    }

    fn read(&self, closing: &SignedClosing) -> Result<Closing, NodeError> {
        let closing = Closing::from_bytes(&closing.bytes)
            .map_err(|error| local("the closing cannot be read", error))?;
        if closing.registry != self.client.registry {
            return Err(local("the closing is for another network", closing.registry));
        }
        Ok(closing)
    }

    /// The registrations whose slots are open.
    async fn unsent(&self, registrations: &[Registration]) -> Result<Vec<Registration>, NodeError> {
        let slots: Vec<_> = registrations.iter().map(Registration::slot).collect();
        let (mut open, mut lost) = (Vec::new(), None);
        for (registration, found) in registrations.iter().zip(self.upcoming(&slots).await?) {
            match found {
                None => open.push(*registration),
                Some(message) if message == registration.message => {}
                Some(_) => lost = Some(registration.slot()),
            }
        }
        // The transition can no longer be valid, so closing its other seals would only destroy their rights.
        match lost.filter(|_| !open.is_empty()) {
            Some(slot) => Err(local("nothing was sent, since a slot is closed over another message", slot)),
            None => Ok(open),
        }
    }

    /// Sends what is still to send, and gives the last transaction.
    async fn send(&self, closing: &Closing) -> Result<Option<Sent>, NodeError> {
        let mut last = None;
        let unsent = self.unsent(&closing.registrations).await?;
        for (number, batch) in unsent.chunks(Registration::MAX_BATCH).enumerate() {
            let order = Order {
                to: closing.registry.address(),
                data: Registration::calldata(batch),
                gas: Registration::gas_bound(batch.len()),
                tip: closing.tip,
                // Later batches queue behind the first, or they would replace it.
                replacements: if number == 0 { closing.replacements } else { 0 },
            };
            match self.client.send(&self.payer, order).await? {
                overtaken @ Sent::Overtaken(_) => return Ok(Some(overtaken)),
                known => last = Some(known),
            }
        }
        Ok(last)
    }
}

#[async_trait]
impl Sealer for EthereumSealer {
    async fn funds(&self) -> Result<Funds, NodeError> {
        let address = self.payer.address();
        let spendable = self.client.balance(address).await?.saturating_to();
        Ok(Funds::new(address.to_string(), spendable, "wei"))
    }

    async fn mint(&self) -> Result<NewSeal, NodeError> {
        let key = Key::generate();
        Ok(NewSeal::new(key.address().to_vec(), SealKey::new(key.to_bytes().as_slice())))
    }

    fn place(&self, right: &SealedRight<'_>) -> Result<Vec<u8>, NodeError> {
        let slot = self.client.registry.slot(&right.right, right.seal);
        Ok(slot.ok_or_else(|| local("the locator is no address", right.right))?.to_vec())
    }

    async fn status(&self, rights: &[SealedRight<'_>]) -> Result<Vec<SealStatus>, NodeError> {
        self.client.check().await?;
        let slots: Vec<_> =
            rights.iter().map(|right| self.client.registry.slot(&right.right, right.seal)).collect();
        let asked: Vec<_> = slots.iter().map(|slot| slot.unwrap_or_default()).collect();
        let seals = rights.iter().zip(slots).zip(self.upcoming(&asked).await?);
        let statuses = seals.map(|((right, slot), message)| match (slot, message, key_of(right)) {
            (None, ..) => SealStatus::Missing,
            (_, Some(_), _) => SealStatus::Closed,
            (_, None, None) => SealStatus::Foreign,
            (_, None, Some(_)) => SealStatus::Open,
        });
        Ok(statuses.collect())
    }

    async fn sign(&self, request: &ClosingRequest<'_>) -> Result<SignedClosing, NodeError> {
        if request.rights.is_empty() || !request.outputs.is_empty() {
            return Err(NodeError::Local("an Ethereum closing needs rights, and creates no outputs".into()));
        }
        let registry = self.client.registry;
        let sign = |right: &SealedRight| {
            let key =
                key_of(right).ok_or_else(|| local("the key is not that of the right's seal", right.right))?;
            let nullifier = registry.nullifier(&right.right, &right.seal.secret);
            Ok(Registration::sign(&registry, &key, nullifier, request.message))
        };
        let mut closing =
            Closing::new(registry, request.rights.iter().map(sign).collect::<Result<_, NodeError>>()?);
        closing.tip = request.fee_rate;
        if let Some(stuck) = request.replaces {
            let stuck = self.read(stuck)?;
            if stuck.registrations != closing.registrations {
                return Err(NodeError::Local(
                    "a replacement must close the same seals over the same message".into(),
                ));
            }
            closing.tip = closing.tip.or(stuck.tip);
            closing.replacements = stuck.replacements.saturating_add(1);
        }
        Ok(SignedClosing::new(closing.to_bytes(), Vec::new()))
    }

    async fn broadcast(&self, signed: &SignedClosing) -> Result<(), NodeError> {
        let closing = self.read(signed)?;
        for registration in &closing.registrations {
            registration
                .verify(&closing.registry)
                .map_err(|error| local("the closing is not valid", error))?;
        }
        self.client.check().await?;
        let (mut recent, id) = (self.recent.lock().await, keccak256(&signed.bytes));
        if let Some(&(_, transaction)) = recent.iter().find(|(closing, _)| *closing == id)
            && self.client.is_waiting(transaction).await?
        {
            return Ok(());
        }
        let mut races = 0;
        loop {
            match self.send(&closing).await? {
                None => return Ok(()),
                Some(Sent::Known(transaction)) => {
                    recent.truncate(REMEMBERED_CLOSINGS);
                    recent.push_front((id, transaction));
                    return Ok(());
                }
                Some(Sent::Overtaken(refusal)) if races == NONCE_RACES => return Err(refusal),
                Some(Sent::Overtaken(_)) => races += 1,
            }
        }
    }
}

/// The seal's key, if it is the one that the locator names.
fn key_of(right: &SealedRight) -> Option<Key> {
    Key::from_bytes(right.key.as_bytes()).ok().filter(|key| key.address().as_slice() == right.seal.locator)
}

fn local(what: &str, detail: impl fmt::Display) -> NodeError {
    NodeError::Local(format!("{what}: {detail}"))
}
