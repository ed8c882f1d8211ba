//! Mailboxes. The relayer sees a letter's size and time, and never its content.

use std::{
    hash::{BuildHasher, RandomState},
    sync::Arc,
};

use axum::{
    Json,
    body::{Body, Bytes, HttpBody, to_bytes},
    extract::{
        Path, State,
        rejection::{JsonRejection, PathRejection},
    },
    http::StatusCode,
};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::{
    Api, Context, Refusal,
    access::{Customer, Payee, Visitor, not_the_payee},
};
use crate::{
    LetterId,
    letter::{MailboxName, OVERHEAD},
    server::store::Mailbox,
    wire::{Hex, Letters, MailboxState, Receipt, UNKNOWN_LETTER, UNKNOWN_MAILBOX},
};

/// Bounds the letters in memory. A mailbox keeps to one lane, so its slow clients cannot take the others.
#[derive(Default)]
pub(super) struct Lanes {
    lanes: [Arc<Mutex<()>>; 16],
    hasher: RandomState,
}

impl Lanes {
    async fn enter(&self, name: MailboxName) -> OwnedMutexGuard<()> {
        self.lanes[self.hasher.hash_one(name) as usize % self.lanes.len()].clone().lock_owned().await
    }
}

/// A letter that keeps its lane until its last byte is sent.
struct Download {
    body: Vec<u8>,
    _lane: OwnedMutexGuard<()>,
}

impl AsRef<[u8]> for Download {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}

type LetterPath = Result<Path<(Hex<32>, Hex<32>)>, PathRejection>;

fn letter_id(path: LetterPath) -> Result<LetterId, Refusal> {
    Ok(LetterId(path?.0.1))
}

fn unknown_letter() -> Refusal {
    Refusal::new(StatusCode::NOT_FOUND, UNKNOWN_LETTER, "the mailbox has no such letter")
}

impl Api {
    async fn mailbox(&self, name: MailboxName) -> Result<Mailbox, Refusal> {
        let closed = || {
            Refusal::new(
                StatusCode::NOT_FOUND,
                UNKNOWN_MAILBOX,
                "the payee has not opened this mailbox, or it has expired",
            )
        };
        self.shared.store.mailbox(name).await?.ok_or_else(closed)
    }

    fn state_of(&self, mailbox: Mailbox) -> Json<MailboxState> {
        Json(MailboxState {
            max_bytes: self.shared.settings.mailbox.bytes.into(),
            expires_at: mailbox.expires_at / 1000,
        })
    }
}

pub(super) async fn open(
    State(api): Context,
    Customer(api_key): Customer,
    Payee(name): Payee,
) -> Result<Json<MailboxState>, Refusal> {
    Ok(api.state_of(api.shared.store.open_mailbox(name, api_key, &api.shared.settings.mailbox).await??))
}

pub(super) async fn check(
    State(api): Context,
    Visitor(name): Visitor,
) -> Result<Json<MailboxState>, Refusal> {
    Ok(api.state_of(api.mailbox(name).await?))
}

/// A letter can be fetched until it expires, even if its mailbox expires first.
pub(super) async fn list(State(api): Context, Payee(name): Payee) -> Result<Json<Letters>, Refusal> {
    let letters = api.shared.store.letters(name).await?;
    if letters.is_empty() {
        api.mailbox(name).await?;
    }
    Ok(Json(Letters { letters }))
}

pub(super) async fn upload(
    State(api): Context,
    Visitor(name): Visitor,
    path: LetterPath,
    body: Body,
) -> Result<StatusCode, Refusal> {
    let (letter, mailbox, limits) =
        (letter_id(path)?, api.mailbox(name).await?, &api.shared.settings.mailbox);
    let too_large = || Refusal::too_large(format!("a letter is at most {} bytes", limits.bytes));
    if body.size_hint().lower() > limits.bytes.into() {
        return Err(too_large());
    }
    let _lane = api.uploads.enter(name).await;
    // The only other failure is a broken connection, whose client hears nothing.
    let body = to_bytes(body, limits.bytes as usize).await.map_err(|_| too_large())?;
    if (body.len() as u64) < OVERHEAD {
        return Err(Refusal::malformed("the body is too short to be an encrypted letter"));
    }
    if api.shared.store.add_letter(mailbox, letter, body.into(), limits).await?? {
        api.shared.metrics.letters.inc();
    }
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn download(
    State(api): Context,
    Payee(name): Payee,
    path: LetterPath,
) -> Result<Bytes, Refusal> {
    let (letter, lane) = (letter_id(path)?, api.downloads.enter(name).await);
    let body = api.shared.store.letter(name, letter).await?.ok_or_else(unknown_letter)?;
    Ok(Bytes::from_owner(Download { body, _lane: lane }))
}

pub(super) async fn discard(
    State(api): Context,
    Payee(name): Payee,
    path: LetterPath,
) -> Result<StatusCode, Refusal> {
    api.shared.store.discard(name, letter_id(path)?).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn receipt(
    State(api): Context,
    Visitor(name): Visitor,
    path: LetterPath,
) -> Result<Json<Receipt>, Refusal> {
    api.shared.store.receipt(name, letter_id(path)?).await?.map(Json).ok_or_else(unknown_letter)
}

pub(super) async fn acknowledge(
    State(api): Context,
    Payee(name): Payee,
    path: LetterPath,
    body: Result<Json<Receipt>, JsonRejection>,
) -> Result<StatusCode, Refusal> {
    let letter = letter_id(path)?;
    let signature =
        body?.0.signature.filter(|signature| name.has_signed(&name.receipt_digest(letter), *signature));
    let signature = signature.ok_or_else(not_the_payee)?;
    if !api.shared.store.acknowledge(name, letter, signature, &api.shared.settings.mailbox).await? {
        return Err(unknown_letter());
    }
    api.shared.metrics.receipts.inc();
    Ok(StatusCode::NO_CONTENT)
}
