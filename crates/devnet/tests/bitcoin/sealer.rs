//! Fees, bumps and mints. The checks that take a world also run through Esplora.

use bitcoin::{Address, Network, ScriptBuf};
use futures_util::future::try_join_all;
use semel_core::{Hash, Message, RightId, Seal};
use semel_devnet::LocalChain;
use semel_engine::adapter::{
    ClosingRequest, NewSeal, NodeError, RelativeOutput, SealStatus, SealedRight, Sealer, SignedClosing,
};
use serde_json::{Value, json};

use crate::{
    by_hand::{open_coins, open_script, spend},
    world::{BITCOIN, Receiver, World, call, outcome},
};

const MESSAGE: Message = Message(Hash::new([7; 32]));

/// A minted seal.
pub(crate) struct Minted(Seal, NewSeal);

impl Minted {
    pub(crate) async fn by(sealer: &dyn Sealer) -> Result<Self, NodeError> {
        let minted = sealer.mint().await?;
        Ok(Self(Seal::generate(minted.locator.clone(), &mut rand::rng()), minted))
    }

    pub(crate) fn right(&self) -> SealedRight<'_> {
        SealedRight::new(RightId(Hash::ZERO), &self.0, &self.1.key, None)
    }

    async fn sign(
        &self,
        sealer: &dyn Sealer,
        replaces: Option<&SignedClosing>,
        fee_rate: u64,
    ) -> SignedClosing {
        let rights = [self.right()];
        let mut request = request(&rights);
        (request.replaces, request.fee_rate) = (replaces, Some(fee_rate));
        sealer.sign(&request).await.unwrap()
    }
}

pub(crate) fn request<'a>(rights: &'a [SealedRight<'a>]) -> ClosingRequest<'a> {
    ClosingRequest::new(MESSAGE, rights)
}

fn changed<'a>(
    mut request: ClosingRequest<'a>,
    change: impl FnOnce(&mut ClosingRequest<'a>),
) -> ClosingRequest<'a> {
    change(&mut request);
    request
}

/// A sealer whose only coin is one of 100,000 sat.
async fn with_one_coin(world: &World) -> Box<dyn Sealer> {
    let sealer = world.stage.node(BITCOIN).unwrap().sealer(&[rand::random(); 64]).unwrap();
    let address: Address<_> = sealer.funds().await.unwrap().address.parse().unwrap();
    let script = address.require_network(Network::Regtest).unwrap().script_pubkey();
    world.node.mine_only(&[spend(&open_coins(&world.node).await[..1], &[script])]).await.unwrap();
    sealer
}

/// The fee rate of each transaction in the mempool, in whole sat/vB.
async fn rates(world: &World) -> Vec<u64> {
    let mempool: serde_json::Map<String, Value> = call(&world.node, "getrawmempool", json!([true])).await;
    let rate =
        |entry: &Value| entry["fees"]["base"].as_f64().unwrap() * 1e8 / entry["vsize"].as_f64().unwrap();
    mempool.values().map(|entry| rate(entry) as u64).collect()
}

pub(crate) async fn check_fee_bump(world: &mut World) {
    let issued = world.issue().await;
    let mut payment = world.prepare(&issued, &[(1, 4), (2, 6)]).await;
    let (unbumped, delivered) = (payment.closing.clone(), world.history(&payment.outputs[0]));
    world.sealer().broadcast(&unbumped).await.unwrap();
    assert_eq!(rates(world).await, [2]);
    for (asked, paid) in [(None, 3), (Some(40), 40), (Some(5), 41)] {
        payment.closing = world.sign_again(&issued, &payment, asked).await.unwrap();
        world.sealer().broadcast(&payment.closing).await.unwrap();
        assert_eq!(rates(world).await, [paid]);
    }
    assert!(world.sealer().broadcast(&unbumped).await.is_err());
    world.stage.close(&payment).await.unwrap();
    assert_eq!(world.sign_again(&issued, &payment, None).await.unwrap(), payment.closing, "it is mined");

    assert_eq!(outcome(&world.stage.validate(&mut delivered.clone()).await), "accepted");
    let change = payment.outputs[1].clone();
    assert_eq!(world.status(&change).await, SealStatus::Open);
    let spent = world.pay(&change, &[(1, 6)]).await;
    assert_eq!(world.verdict(&spent.outputs[0]).await, "accepted");
}

pub(crate) async fn check_one_coin(world: &World) {
    let sealer = &*with_one_coin(world).await;
    let (first, second) = (Minted::by(sealer).await.unwrap(), Minted::by(sealer).await.unwrap());
    let stored = first.sign(sealer, None, 50).await;

    // This mint takes the coin that the stored closing counts on, and pays less than it does.
    let third = Minted::by(sealer).await.unwrap();
    let refusal = sealer.broadcast(&stored).await.unwrap_err();
    assert!(!refusal.is_transient() && refusal.to_string().contains("sign it again"), "{refusal}");
    let signed_again = first.sign(sealer, Some(&stored), 50).await;
    sealer.broadcast(&signed_again).await.unwrap();

    let waiting = Minted::by(sealer).await.err().unwrap();
    assert!(matches!(&waiting, NodeError::NeedsFunds { shortfall, .. } if shortfall.contains("unconfirmed")));
    sealer.broadcast(&first.sign(sealer, Some(&signed_again), 60).await).await.unwrap();
    let status = sealer.status(&[first.right(), second.right(), third.right()]).await.unwrap();
    assert_eq!(status, [SealStatus::Closed, SealStatus::Open, SealStatus::Open]);

    world.node.finalize().await.unwrap();
    Minted::by(sealer).await.unwrap();
    world.node.finalize().await.unwrap();
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_fee_bump_keeps_the_message_and_the_change() {
    check_fee_bump(&mut World::new().await).await;
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn one_coin_pays_for_mints_and_closings_in_a_row_and_no_mint_is_displaced() {
    check_one_coin(&World::new().await).await;
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn a_bump_pays_for_the_closings_that_it_displaces() {
    let world = World::new().await;
    let sealer = &*with_one_coin(&world).await;
    let (first, second) = (Minted::by(sealer).await.unwrap(), Minted::by(sealer).await.unwrap());
    world.node.finalize().await.unwrap();
    let parent = first.sign(sealer, None, 2).await;
    sealer.broadcast(&parent).await.unwrap();
    let child = second.sign(sealer, None, 30).await;
    sealer.broadcast(&child).await.unwrap();

    sealer.broadcast(&first.sign(sealer, Some(&parent), 3).await).await.unwrap();
    assert_eq!(sealer.status(&[second.right()]).await.unwrap(), [SealStatus::Open]);
    sealer.broadcast(&second.sign(sealer, Some(&child), 2).await).await.unwrap();
    assert_eq!(rates(&world).await.len(), 2);
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn copies_of_one_wallet_mint_at_once() {
    let (world, state) = (World::new().await, tempfile::tempdir().unwrap());
    let copy = |_| Receiver::new(world.node.settings(), Some(state.path())).node().sealer(&[3; 64]).unwrap();
    let copies: Vec<_> = (0..6).map(copy).collect();
    world.node.fund(&copies[0].funds().await.unwrap().address).await.unwrap();
    let minted = try_join_all(copies.iter().map(|copy| Minted::by(&**copy))).await.unwrap();
    let rights: Vec<_> = minted.iter().map(Minted::right).collect();
    assert_eq!(copies[0].status(&rights).await.unwrap(), [SealStatus::Open; 6]);
}

#[tokio::test]
#[ignore = "needs bitcoind"]
async fn unsafe_closings_are_refused() {
    let world = World::new().await;
    let sealer = &*with_one_coin(&world).await;
    let minted = Minted::by(sealer).await.unwrap();
    let (rights, earlier) = ([minted.right()], minted.sign(sealer, None, 2).await);
    let plain = request(&rights);
    let at = |output, script: ScriptBuf| RelativeOutput { output, script: script.into_bytes() };
    let clash = [at(1, open_script()), sealer.relative_seal(1).unwrap().unwrap().1];
    let (absurd, op_return) = ([at(u32::MAX, open_script())], [at(0, ScriptBuf::new_op_return([0; 32]))]);
    let other_message = ClosingRequest::new(Message(Hash::ZERO), &rights);
    let damaged = SignedClosing::new(earlier.bytes[..40].into(), Vec::new());
    for (request, named) in [
        (changed(plain, |request| request.outputs = &clash), "two seals ask to be output 1"),
        (changed(plain, |request| request.outputs = &absurd), "the highest allowed is 31"),
        (changed(plain, |request| request.outputs = &op_return), "not a P2TR"),
        (ClosingRequest::new(MESSAGE, &[]), "at least one seal"),
        (changed(plain, |request| request.fee_rate = Some(501)), "max_fee_rate"),
        (changed(plain, |request| request.fee_rate = Some(u64::MAX)), "max_fee_rate"),
        (changed(plain, |request| request.fee_rate = Some(500)), "sat more are needed"),
        (changed(other_message, |request| request.replaces = Some(&earlier)), "its message"),
        (changed(plain, |request| request.replaces = Some(&damaged)), "cannot read the stored"),
    ] {
        let refusal = sealer.sign(&request).await.unwrap_err().to_string();
        assert!(refusal.contains(named), "{refusal}");
    }
    assert!(sealer.relative_seal(32).is_err());
}
