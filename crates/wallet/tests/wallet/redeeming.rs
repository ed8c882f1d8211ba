use semel_authority::{Policy, Request};
use semel_core::Consignment;
use semel_wallet::{ChallengeRequest, Issue, SpendOptions, Wallet};

use crate::world::*;

pub(crate) async fn verdict(redeemer: &Wallet, consignment: &Consignment) -> &'static str {
    let honoured = redeemer.honour(consignment.clone()).await.unwrap();
    honoured.outcome.map_or_else(|reason| reason.code.as_str(), |_| "honoured")
}

#[tokio::test]
#[ignore = "needs anvil"]
async fn a_redemption_is_honoured_once_and_only_by_its_redeemer() {
    let world = World::start(&[ETHEREUM]).await;
    let (holder, door, rival) =
        (world.wallet("holder").await, world.penniless("door").await, world.penniless("rival").await);
    let (tickets, options) = (issue(&holder, 10, ETHEREUM).await, SpendOptions::default());
    let challenge = door.challenge(&ChallengeRequest::new(tickets, 1)).await.unwrap();
    rival.challenge(&ChallengeRequest::new(tickets, 1)).await.unwrap();

    let payment = holder.redeem(&challenge, &options).await.unwrap();
    let early = door.honour(holder.consignment(payment.id).await.unwrap()).await.unwrap();
    assert!(early.outcome.unwrap_err().code.is_pending());
    let redemption = world.finish(&holder, &payment).await;
    assert_eq!(verdict(&rival, &redemption).await, "unknown-challenge");
    assert_eq!(verdict(&world.days_later("door", 2).await, &redemption).await, "challenge-expired");
    let mut both = <[_; 2]>::from(tokio::join!(verdict(&door, &redemption), verdict(&door, &redemption)));
    both.sort_unstable();
    assert_eq!(both, ["already-redeemed", "honoured"]);
    assert_eq!(code(holder.redeem(&challenge, &options).await), "already-answered");
    assert_eq!(totals(&holder, tickets).await, (9, 0));
}

#[tokio::test]
async fn a_challenge_takes_one_answer_in_time_and_of_its_own_issuance() {
    let (world, _) = World::simulated();
    let (door, other) = (world.wallet("door").await, world.wallet("other").await);
    let (tickets, options) = (issue(&door, 10, SIMULATOR).await, SpendOptions::default());
    world.transfer(&door, &other, tickets, 5, SIMULATOR).await;
    let challenge = door.challenge(&ChallengeRequest::new(tickets, 1)).await.unwrap();
    assert_eq!(
        code(world.days_later("other", 1).await.redeem(&challenge, &options).await),
        "challenge-expired"
    );

    let first = world.finish(&door, &door.redeem(&challenge, &options).await.unwrap()).await;
    let second = world.finish(&other, &other.redeem(&challenge, &options).await.unwrap()).await;
    let mut stage = semel_devnet::Stage::new(&world.chains).await.unwrap();
    let counterfeit = stage.issue("Tickets", SIMULATOR, 1).await.unwrap();
    let play = semel_devnet::Move {
        inputs: vec![counterfeit.clone()],
        outputs: Vec::new(),
        redemption: Some(challenge.redemption()),
    };
    let played = stage.play(&[play]).await.unwrap().operations[0];
    let counterfeit =
        stage.history(counterfeit.commitment, played, semel_core::Delivery::Redemption).unwrap();

    assert_eq!(verdict(&door, &counterfeit).await, "challenge-mismatch");
    assert_eq!(verdict(&door, &first).await, "honoured");
    assert_eq!(verdict(&door, &second).await, "challenge-used");
    let transfer = other.export(other.rights().await.unwrap()[0].id).await.unwrap();
    assert_eq!(verdict(&door, &transfer).await, "unknown-challenge");
}

#[tokio::test]
async fn use_rules_are_checked_before_a_seal_closes() {
    let (world, simulator) = World::simulated();
    let (holder, door) = (world.wallet("holder").await, world.wallet("door").await);
    let policy: Policy =
        "scopes = ['enter:/hall']\n[[conditions]]\ntype = 'max_transaction_value'\nmax = 2".parse().unwrap();
    let (mut pass, options) = (Issue::new("Pass", 10, SIMULATOR), SpendOptions::default());
    pass.use_rules.policy = policy.to_bytes();
    pass.use_rules.expires_at = Some((world.config("").clock)() + 86_400);
    let pass = holder.issue(&pass).await.unwrap();

    let blind = door.challenge(&ChallengeRequest::new(pass, 1)).await.unwrap();
    assert_eq!(code(holder.redeem(&blind, &options).await), "terms-unseen");
    let asking = async |amount, scope: &str| {
        let mut asked = ChallengeRequest::new(pass, amount);
        (asked.terms, asked.request) =
            (holder.terms(pass).await.ok(), Request::Scopes(scope.parse().unwrap()));
        asked
    };
    let denied = |result| matches!(result, Err(semel_wallet::Error::Denied(_)));
    assert!(denied(door.challenge(&asking(1, "enter:/stage").await).await));
    assert!(denied(door.challenge(&asking(3, "enter:/hall").await).await));
    assert!(denied(world.days_later("door", 2).await.challenge(&asking(1, "enter:/hall").await).await));
    assert!(simulator.ledger().closed.is_empty());

    let challenge = door.challenge(&asking(2, "enter:/hall").await).await.unwrap();
    let redemption = world.finish(&holder, &holder.redeem(&challenge, &options).await.unwrap()).await;
    assert_eq!(verdict(&door, &redemption).await, "honoured");
}
