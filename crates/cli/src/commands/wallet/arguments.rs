//! Arguments that name something in the wallet, or that were pasted.

use std::{collections::BTreeSet, fmt::Display, str::FromStr};

use semel_core::{Commitment, OpId, RightId, text::printable};
use semel_wallet::Wallet;

use crate::{files, output::Failure};

const SHORTEST_PREFIX: usize = 8;

/// The id that an argument spells out, or the only one of `known` that it is the start of.
pub(super) fn resolve<T: FromStr + Display + Ord>(
    what: &str,
    argument: &str,
    known: impl IntoIterator<Item = T>,
) -> Result<T, Failure> {
    if let Ok(id) = argument.parse() {
        return Ok(id);
    }
    let prefix = argument.trim().to_ascii_lowercase();
    let prefix = prefix.trim_start_matches("0x");
    if !(SHORTEST_PREFIX..64).contains(&prefix.len())
        || !prefix.bytes().all(|digit| digit.is_ascii_hexdigit())
    {
        let argument = printable(argument);
        return Err(Failure::usage(format!(
            "`{argument}` is no {what}: expected 64 hex digits, or at least the first {SHORTEST_PREFIX}"
        )));
    }
    let mut matches: BTreeSet<_> =
        known.into_iter().filter(|id| id.to_string().starts_with(prefix)).collect();
    match (matches.pop_first(), matches.is_empty()) {
        (Some(id), true) => Ok(id),
        (Some(_), false) => {
            Err(Failure::usage(format!("more than one {what} starts {prefix}; give it in full")))
        }
        (None, _) => Err(Failure::new("not-found", format!("no {what} in this wallet starts {prefix}"))),
    }
}

pub(super) async fn commitment(wallet: &Wallet, argument: &str) -> Result<Commitment, Failure> {
    if let Ok(commitment) = argument.parse() {
        return Ok(commitment);
    }
    resolve("commitment", argument, wallet.rights().await?.iter().map(|right| right.commitment))
}

pub(super) async fn right_id(wallet: &Wallet, argument: &str) -> Result<RightId, Failure> {
    resolve("right's id", argument, wallet.rights().await?.iter().map(|right| right.id))
}

pub(super) async fn payment_id(wallet: &Wallet, argument: &str) -> Result<OpId, Failure> {
    resolve("payment's id", argument, wallet.payments().await?.iter().map(|payment| payment.id))
}

/// An invoice, challenge or the like, pasted or in a file.
pub(super) fn pasted<T: FromStr<Err: Display>>(what: &'static str, argument: &str) -> Result<T, Failure> {
    parse(what, &files::text_or_file(argument)?)
}

/// The same, from text that has been read already.
pub(super) fn parse<T: FromStr<Err: Display>>(what: &'static str, text: &str) -> Result<T, Failure> {
    text.parse::<T>()
        .map_err(|error| Failure::new("unreadable", format!("the {what} cannot be read: {error}")))
}
