//! Finds what spent each seal, and proves it.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
};

use bitcoin::{BlockHash, OutPoint, Transaction, Txid};
use semel_core::Record;
use semel_engine::adapter::{Claim, NodeError};

use super::{
    backend::{Backend, Listing, Placed, Sought},
    sync::Headers,
};
use crate::verify::{
    HeaderChain, Locator, MerkleTree,
    check::{Examined, Examiner},
    evidence,
};

/// One search finds the replacement of a closing, and only the next can find what spent that one's outputs.
const MAX_SEARCHES: usize = 8;

/// What a claim says of its seal.
struct Lead {
    locator: Option<Locator>,
    origin: Option<Txid>,
    offered: Option<Examined>,
}

impl Lead {
    fn seal(&self, replacements: &HashMap<Txid, Option<Txid>>) -> Option<OutPoint> {
        match self.locator? {
            Locator::Outpoint(outpoint) => Some(outpoint),
            Locator::Relative(output) => {
                let origin = self.origin?;
                Some(OutPoint::new(replacements.get(&origin).copied().unwrap_or(Some(origin))?, output))
            }
        }
    }

    /// What to search for, unless the evidence offered only has to wait for more blocks.
    fn sought(&self, outpoint: OutPoint, chain: &HeaderChain) -> Option<Sought> {
        let offered = self.offered.as_ref().filter(|offered| offered.closing.spends(&outpoint));
        let likely = offered.map(|offered| (offered.closing.txid, offered.closing.outputs));
        (!offered.is_some_and(|offered| is_in(chain, offered))).then_some(Sought { outpoint, likely })
    }
}

fn is_in(chain: &HeaderChain, examined: &Examined) -> bool {
    examined.block.is_some_and(|(height, root)| chain.merkle_root_at(height) == Some(&root))
}

pub(super) async fn gather(
    backend: &dyn Backend,
    headers: &Arc<Headers>,
    claims: &[Claim<'_>],
) -> Result<Vec<Option<Vec<Record>>>, NodeError> {
    let mut chain = headers.sync(backend).await?.agreed;
    let mut examiner = Examiner::with_capacity(claims.len());
    let lead = |claim: &Claim| Lead {
        locator: Locator::from_bytes(&claim.seal.locator).ok(),
        origin: claim.origin.and_then(|origin| Some(examiner.examine(origin).ok()?.closing.txid)),
        offered: examiner.examine(claim.evidence).ok(),
    };
    let leads: Vec<_> = claims.iter().map(lead).collect();
    let spends = find_spends(backend, &chain, &leads).await?;

    let spenders: BTreeSet<_> = spends.iter().flatten().map(|(_, spender)| *spender).collect();
    let blocks = Vec::from_iter(BTreeSet::from_iter(spenders.iter().filter_map(|spender| spender.block)));
    let mut listings: BTreeMap<_, _> = blocks.iter().copied().zip(backend.listings(&blocks).await?).collect();
    if listings.iter().any(|(hash, listing)| chain.hash_at(listing.height) != Some(*hash)) {
        chain = headers.sync(backend).await?.agreed;
        listings.retain(|hash, listing| chain.hash_at(listing.height) == Some(*hash));
    }
    let proofs = prove(backend, &spenders, &listings).await?;

    let check = |(claim, spend): (&Claim, Option<(OutPoint, Placed)>)| {
        let Some((seal, records)) = spend.and_then(|(seal, spender)| Some((seal, proofs.get(&spender)?)))
        else {
            return Ok(None);
        };
        let found = examiner.examine(records).map_err(|reason| NodeError::BadReply(reason.message))?;
        let (txid, is_mined) = (found.closing.txid, found.block.is_some());
        if !found.closing.spends(&seal) || is_mined && !is_in(&chain, &found) {
            return Err(NodeError::BadReply(format!("its proof that {txid} spent {seal} does not hold")));
        }
        // An unconfirmed rival settles nothing, and must not push out the evidence of the claimed closing.
        let matters = is_mined || found.closing.message == Some(claim.message);
        Ok((matters && records != claim.evidence).then(|| records.clone()))
    };
    claims.iter().zip(spends).map(check).collect()
}

/// Each lead's seal and its spender, where that is news.
async fn find_spends(
    backend: &dyn Backend,
    chain: &HeaderChain,
    leads: &[Lead],
) -> Result<Vec<Option<(OutPoint, Placed)>>, NodeError> {
    let mut spenders: HashMap<OutPoint, Option<Placed>> = HashMap::new();
    let mut spends = vec![None; leads.len()];
    // For each transaction offered, the one that took its place, or none if several did.
    let mut replacements = HashMap::new();
    for search in 0..MAX_SEARCHES {
        let seals: Vec<_> = leads.iter().map(|lead| lead.seal(&replacements)).collect();
        let sought = leads.iter().zip(&seals).filter_map(|(lead, seal)| lead.sought((*seal)?, chain));
        let sought: Vec<_> = sought.filter(|sought| !spenders.contains_key(&sought.outpoint)).collect();
        let sought: Vec<_> = BTreeMap::from_iter(sought.into_iter().map(|sought| (sought.outpoint, sought)))
            .into_values()
            .collect();
        if !sought.is_empty() {
            let found = match backend.search(&sought).await {
                Err(NodeError::Unavailable(_)) if search > 0 => Vec::new(),
                found => found?,
            };
            spenders.extend(sought.iter().map(|sought| sought.outpoint).zip(found));
        }
        spends = seals.iter().map(|seal| Some(((*seal)?, (*spenders.get(&(*seal)?)?)?))).collect();

        let before = std::mem::take(&mut replacements);
        for (lead, spend) in leads.iter().zip(&spends) {
            if let (Some(offered), Some((_, spender))) = (&lead.offered, spend) {
                let replacement = replacements.entry(offered.closing.txid).or_insert(Some(spender.txid));
                *replacement = replacement.filter(|txid| *txid == spender.txid);
            }
        }
        replacements.retain(|offered, replacement| Some(*offered) != *replacement);
        if replacements == before {
            break;
        }
    }
    Ok(spends)
}

/// The records for each spender that the node still has. One in none of `listings` is left unconfirmed.
async fn prove(
    backend: &dyn Backend,
    spenders: &BTreeSet<Placed>,
    listings: &BTreeMap<BlockHash, Listing>,
) -> Result<BTreeMap<Placed, Vec<Record>>, NodeError> {
    let coinbase_of = |hash: &BlockHash, listing: &Listing| {
        Some(Placed { txid: *listing.txids.first()?, block: Some(*hash) })
    };
    let coinbases = listings.iter().filter_map(|(hash, listing)| coinbase_of(hash, listing));
    let wanted: Vec<_> = coinbases.chain(spenders.iter().copied()).collect();
    let fetched = wanted.iter().zip(backend.transactions(&wanted).await?);
    let transactions: BTreeMap<Placed, Transaction> =
        fetched.filter_map(|(placed, transaction)| Some((*placed, transaction?))).collect();

    let mut blocks = BTreeMap::new();
    for (hash, listing) in listings {
        let tree = MerkleTree::new(&listing.txids);
        let coinbase = coinbase_of(hash, listing).and_then(|coinbase| transactions.get(&coinbase));
        let (coinbase, branch) = coinbase
            .zip(tree.branch(0))
            .ok_or_else(|| NodeError::Unavailable(format!("the coinbase of block {}", listing.height)))?;
        blocks.insert(*hash, (listing, tree, evidence::block(listing.height, coinbase, &branch.siblings)));
    }
    let mut proofs = BTreeMap::new();
    for (spender, transaction) in transactions.iter().filter(|(placed, _)| spenders.contains(placed)) {
        let mut records = vec![evidence::transaction(transaction)];
        if let Some((listing, tree, block)) = spender.block.and_then(|hash| blocks.get(&hash)) {
            let index = listing.txids.iter().position(|txid| *txid == spender.txid);
            let branch = index.and_then(|index| tree.branch(index.try_into().ok()?)).ok_or_else(|| {
                NodeError::BadReply(format!("block {} does not list {}", listing.height, spender.txid))
            })?;
            records.extend([evidence::position(&branch), block.clone()]);
        }
        proofs.insert(*spender, records);
    }
    Ok(proofs)
}
