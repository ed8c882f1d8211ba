//! The wallet's seals. Their locators, secrets and keys are encrypted.

use semel_core::{
    ConcealedSeal, Seal,
    codec::{DecodeError, Reader, Writer},
};
use semel_engine::adapter::SealKey;
use sqlx::{Row, query};
use zeroize::Zeroizing;

use super::{Db, history::no_limits, id, parsed};
use crate::{
    Error,
    error::Result,
    keys::{KeyPath, Keys},
    seals::OwnSeal,
};

const PURPOSE: &str = "seals";

pub(crate) async fn add(db: &mut Db, keys: &Keys, own: &OwnSeal) -> Result<()> {
    let nonce = match &own.path {
        KeyPath::Identity => None,
        KeyPath::Fresh(nonce) => Some(&nonce[..]),
    };
    let secrets = Zeroizing::new(
        own.seal.write(Writer::new().option(nonce, Writer::raw)).raw(own.key.as_bytes()).finish(),
    );
    let concealed = own.concealed();
    query("INSERT OR IGNORE INTO seals VALUES (?, ?, ?, ?, ?, ?, ?)")
        .bind(&concealed.as_bytes()[..])
        .bind(own.network.to_string())
        .bind(own.owner.to_string())
        .bind(&own.spot.as_bytes()[..])
        .bind(own.relative)
        .bind(own.shared)
        .bind(keys.cipher(PURPOSE).encrypt(&secrets, concealed.as_bytes())?)
        .execute(db)
        .await?;
    Ok(())
}

pub(crate) async fn find(db: &mut Db, keys: &Keys, concealed: ConcealedSeal) -> Result<Option<OwnSeal>> {
    let select = query("SELECT * FROM seals WHERE concealed = ?").bind(&concealed.as_bytes()[..]);
    let Some(row) = select.fetch_optional(db).await? else { return Ok(None) };
    let secrets = keys.cipher(PURPOSE).decrypt(row.try_get("encrypted")?, concealed.as_bytes());
    let secrets = secrets.ok_or(Error::damaged(DecodeError::Invalid("encrypted seal")))?;
    let (path, seal, key) = Reader::whole(&secrets, |input| {
        let path = input.option(Reader::array)?.map_or(KeyPath::Identity, KeyPath::Fresh);
        Ok((path, Seal::read(input, &no_limits())?, SealKey::new(input.rest())))
    })
    .map_err(Error::damaged)?;
    Ok(Some(OwnSeal {
        network: parsed(&row, "network")?,
        owner: parsed(&row, "owner")?,
        spot: id(&row, "spot")?,
        relative: row.try_get("relative")?,
        shared: row.try_get("shared")?,
        path,
        seal,
        key,
    }))
}

pub(crate) async fn get(db: &mut Db, keys: &Keys, concealed: ConcealedSeal) -> Result<OwnSeal> {
    find(db, keys, concealed).await?.ok_or(Error::damaged(DecodeError::Invalid("reference to a seal")))
}
