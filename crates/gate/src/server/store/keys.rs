use semel_tokens::jwt::{KeySet, MAX_LIFETIME, SigningKey};
use zeroize::Zeroizing;

use super::{Store, StoreError, column};
use crate::wire;

type Key = Zeroizing<[u8; 32]>;

/// The last generation whose predecessors signed only tokens that have expired by `$1`.
macro_rules! oldest_needed {
    () => {
        "(SELECT COALESCE(MAX(generation), 0) FROM gate_signing_keys WHERE signs_from <= $1)"
    };
}

#[derive(Clone, Copy)]
pub(crate) enum Secret {
    Offer,
    Identity,
    Receipt,
}

impl Secret {
    fn purpose(self) -> &'static str {
        match self {
            Self::Offer => "offer",
            Self::Identity => "identity",
            Self::Receipt => "receipt",
        }
    }
}

/// How a new signing key takes over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rotation {
    /// It is published now and signs after this many seconds. Old keys stay until their tokens have expired.
    After(u32),
    /// It signs at once, and every other key is withdrawn with all the tokens that it signed.
    WithdrawOthers,
}

/// The published signing keys, oldest first.
pub(crate) struct Keyring {
    keys: Vec<SigningKey>,
    signer: usize,
}

impl Keyring {
    pub(crate) fn signer(&self) -> &SigningKey {
        &self.keys[self.signer]
    }

    pub(crate) fn find(&self, id: &str) -> Option<&SigningKey> {
        self.keys.iter().find(|key| key.id() == id)
    }

    pub(crate) fn published(&self) -> KeySet {
        KeySet::of(&self.keys)
    }
}

impl Store {
    /// Adds a signing key, which every replica then uses. Returns its `kid`.
    pub async fn rotate_signing_key(&self, rotation: Rotation) -> Result<String, StoreError> {
        let (seed, now) = (fresh_key(), wire::now());
        let signs_from = match rotation {
            Rotation::After(seconds) => now + u64::from(seconds),
            Rotation::WithdrawOthers => now,
        };
        let mut transaction = self.database.begin_exclusive("gate_signing_keys").await?;
        let generation: i64 =
            sqlx::query_scalar("SELECT COALESCE(MAX(generation), 0) + 1 FROM gate_signing_keys")
                .fetch_one(&mut *transaction)
                .await?;
        if rotation == Rotation::WithdrawOthers {
            sqlx::query("DELETE FROM gate_signing_keys").execute(&mut *transaction).await?;
        }
        sqlx::query("INSERT INTO gate_signing_keys (generation, seed, signs_from) VALUES ($1, $2, $3)")
            .bind(generation)
            .bind(seed.as_slice())
            .bind(column(signs_from))
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(signing_key(&seed)?.id().into())
    }

    /// The key that receipts are made with, to share with the services that check them.
    pub async fn receipt_key(&self) -> Result<Zeroizing<[u8; 32]>, StoreError> {
        self.secret(Secret::Receipt).await
    }

    /// Replaces the receipt key, for every replica at once.
    pub async fn rotate_receipt_key(&self) -> Result<(), StoreError> {
        let update = sqlx::query("UPDATE gate_secrets SET secret = $1 WHERE purpose = $2");
        update
            .bind(fresh_key().as_slice())
            .bind(Secret::Receipt.purpose())
            .execute(self.database.writer())
            .await?;
        Ok(())
    }

    pub(crate) async fn secret(&self, secret: Secret) -> Result<Key, StoreError> {
        let select = sqlx::query_scalar("SELECT secret FROM gate_secrets WHERE purpose = $1");
        key_from(select.bind(secret.purpose()).fetch_one(self.database.reader()).await?)
    }

    /// Read for each use, so that all replicas agree from the moment of a rotation.
    pub(crate) async fn keyring(&self, now: u64) -> Result<Keyring, StoreError> {
        let rows: Vec<(Vec<u8>, i64)> = sqlx::query_as(concat!(
            "SELECT seed, signs_from FROM gate_signing_keys WHERE generation >= ",
            oldest_needed!(),
            " ORDER BY generation"
        ))
        .bind(column(now.saturating_sub(MAX_LIFETIME)))
        .fetch_all(self.database.reader())
        .await?;
        let signer = rows.iter().rposition(|(_, signs_from)| *signs_from <= column(now)).unwrap_or(0);
        let keys: Vec<_> =
            rows.into_iter().map(|(seed, _)| signing_key(&key_from(seed)?)).collect::<Result<_, _>>()?;
        if keys.is_empty() {
            Err(StoreError::Damaged("set of signing keys"))
        } else {
            Ok(Keyring { keys, signer })
        }
    }

    pub(super) async fn make_missing_keys(&self) -> Result<(), StoreError> {
        let mut transaction = self.database.begin_exclusive("gate_signing_keys").await?;
        for secret in [Secret::Offer, Secret::Identity, Secret::Receipt] {
            sqlx::query("INSERT INTO gate_secrets (purpose, secret) VALUES ($1, $2) ON CONFLICT DO NOTHING")
                .bind(secret.purpose())
                .bind(fresh_key().as_slice())
                .execute(&mut *transaction)
                .await?;
        }
        sqlx::query(
            "INSERT INTO gate_signing_keys (generation, seed, signs_from)
             SELECT 1, $1, 0 WHERE NOT EXISTS (SELECT 1 FROM gate_signing_keys)",
        )
        .bind(fresh_key().as_slice())
        .execute(&mut *transaction)
        .await?;
        Ok(transaction.commit().await?)
    }

    pub(super) async fn purge_keys(&self, now: u64) -> Result<(), StoreError> {
        let delete =
            sqlx::query(concat!("DELETE FROM gate_signing_keys WHERE generation < ", oldest_needed!()));
        delete.bind(column(now.saturating_sub(MAX_LIFETIME))).execute(self.database.writer()).await?;
        Ok(())
    }
}

fn fresh_key() -> Key {
    Zeroizing::new(rand::random())
}

fn key_from(bytes: Vec<u8>) -> Result<Key, StoreError> {
    Zeroizing::new(bytes).as_slice().try_into().map(Zeroizing::new).map_err(|_| StoreError::Damaged("key"))
}

fn signing_key(seed: &Key) -> Result<SigningKey, StoreError> {
    SigningKey::from_seed(seed).map_err(|_| StoreError::Damaged("key"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_key_is_published_before_it_signs_and_until_its_tokens_have_expired() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path().join("gate.sqlite").to_str().unwrap()).await.unwrap();
        let before = wire::now();
        let old = store.keyring(before).await.unwrap().signer().id().to_owned();
        let new = store.rotate_signing_key(Rotation::After(600)).await.unwrap();
        let after = wire::now();

        for (time, signer, published) in [
            (before + 599, &old, [true, true]),
            (after + 600, &new, [true, true]),
            (before + 599 + MAX_LIFETIME, &new, [true, true]),
            (after + 600 + MAX_LIFETIME, &new, [false, true]),
        ] {
            let keyring = store.keyring(time).await.unwrap();
            assert_eq!(keyring.signer().id(), signer);
            assert_eq!([&old, &new].map(|id| keyring.find(id).is_some()), published);
            store.purge(time).await.unwrap();
            assert_eq!(store.keyring(before).await.unwrap().find(&old).is_some(), published[0]);
        }
    }
}
