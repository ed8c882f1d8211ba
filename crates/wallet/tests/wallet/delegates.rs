use semel_authority::{GrantSpec, Policy};
use semel_core::{Challenge, Commitment, RightId};
use semel_wallet::{ChallengeRequest, Mandate, PaymentStatus, SpendOptions, Wallet};

use crate::{redeeming::verdict, world::*};

async fn set_aside(world: &World, owner: &Wallet, issuance: Commitment) -> RightId {
    let payment = owner.set_aside(issuance, 3, None, &SpendOptions::default()).await.unwrap();
    world.finish(owner, &payment).await;
    payment.id.output(0).right_id(&issuance)
}

/// The mandate as its delegate reads it back from a file.
async fn grant(world: &World, owner: &Wallet, right: RightId, delegate: &Wallet) -> SpendOptions {
    let now = (world.config("").clock)();
    let spec = GrantSpec::new(delegate.identity(), Policy::inherit(), now, now + 3600);
    let mut options = SpendOptions::default();
    options.mandate = Some(owner.mandate(right, spec).await.unwrap().to_string().parse().unwrap());
    options
}

async fn challenge(redeemer: &Wallet, options: &SpendOptions, amount: u64) -> Challenge {
    let mandate: &Mandate = options.mandate.as_ref().unwrap();
    let mut asked = ChallengeRequest::new(mandate.history().genesis().commitment(), amount);
    (asked.terms, asked.grant) = (Some(mandate.history().genesis().clone()), Some(mandate.grant.clone()));
    redeemer.challenge(&asked).await.unwrap()
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn of_two_agents_at_two_redeemers_exactly_one_succeeds() {
    let world = World::start(&[ETHEREUM]).await;
    let (owner, one, two) =
        (world.wallet("owner").await, world.wallet("one").await, world.wallet("two").await);
    let (shop, hotel) = (world.penniless("shop").await, world.penniless("hotel").await);
    let credit = issue(&owner, 10, ETHEREUM).await;
    let right = set_aside(&world, &owner, credit).await;
    let (first, second) =
        (grant(&world, &owner, right, &one).await, grant(&world, &owner, right, &two).await);
    let (at_shop, at_hotel) = (challenge(&shop, &first, 3).await, challenge(&hotel, &second, 3).await);

    // The first closing is dropped, so that both agents sign, and is then sent again too late.
    let mark = world.chains[0].mark().await.unwrap().unwrap();
    let lost = one.redeem(&at_shop, &first).await.unwrap();
    let losing = one.consignment(lost.id).await.unwrap();
    world.chains[0].reorg(mark).await.unwrap();
    let winning = world.finish(&two, &two.redeem(&at_hotel, &second).await.unwrap()).await;

    assert_eq!(one.wait(lost.id, None).await.unwrap().status, PaymentStatus::Failed);
    assert_eq!(
        (verdict(&shop, &losing).await, verdict(&hotel, &winning).await),
        ("seal-closed-otherwise", "honoured")
    );
    assert_eq!(code(one.redeem(&challenge(&shop, &first, 3).await, &first).await), "seal-closed");
    assert!(is_synced(&owner).await && is_synced(&one).await);
    assert_eq!(totals(&owner, credit).await, (7, 0));
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_delegate_can_only_redeem_whole_and_not_once_the_owner_has_spent() {
    let world = World::start(&[ETHEREUM]).await;
    let (owner, agent, shop) =
        (world.wallet("owner").await, world.wallet("agent").await, world.wallet("shop").await);
    let credit = issue(&owner, 10, ETHEREUM).await;
    let right = set_aside(&world, &owner, credit).await;
    let (mandated, to) = (grant(&world, &owner, right, &agent).await, invoice(&shop, ETHEREUM).await);

    assert_eq!(code(agent.redeem(&challenge(&shop, &mandated, 2).await, &mandated).await), "not-divisible");
    assert_eq!(code(shop.redeem(&challenge(&shop, &mandated, 3).await, &mandated).await), "invalid-grant");
    let without_grant = shop.challenge(&ChallengeRequest::new(credit, 3)).await.unwrap();
    assert_eq!(code(agent.redeem(&without_grant, &mandated).await), "challenge-mismatch");
    let mut named = SpendOptions::default();
    named.rights = vec![right];
    assert_eq!(code(agent.send(credit, &[(to.clone(), 3)], &mandated).await), "bad-request");
    assert_eq!(code(agent.send(credit, &[(to.clone(), 3)], &named).await), "unknown-right");
    assert_eq!(code(send(&agent, credit, &to, 3).await), "too-little");
    assert!(agent.rights().await.unwrap().is_empty());

    assert_eq!(code(send(&owner, credit, &to, 8).await), "too-little");
    world.finish(&owner, &owner.relocate(credit, 3, ETHEREUM, &named).await.unwrap()).await;
    assert_eq!(code(agent.redeem(&challenge(&shop, &mandated, 3).await, &mandated).await), "seal-closed");
    world.transfer(&owner, &shop, credit, 10, ETHEREUM).await;
}

#[tokio::test]
async fn only_a_nullifier_can_be_granted() {
    let (world, _) = World::simulated();
    let owner = world.wallet("owner").await;
    let credit = issue(&owner, 10, SIMULATOR).await;
    assert_eq!(
        code(owner.set_aside(credit, 3, None, &SpendOptions::default()).await),
        "delegation-not-allowed"
    );
    let spec = GrantSpec::new(owner.identity(), Policy::inherit(), 0, u64::from(u32::MAX));
    assert_eq!(code(owner.mandate(owner.rights().await.unwrap()[0].id, spec).await), "bad-request");
}
