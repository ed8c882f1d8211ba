use semel_authority::{Grant, GrantSpec};
use semel_core::{Authorization, SecretKey};
use semel_engine::reason::DELEGATION_NOT_ALLOWED;

use crate::{code, world::*};

#[test]
fn only_a_nullifier_lets_a_delegate_redeem() {
    let mut world = World::new();
    let (issued, agent) = (world.issued(), SecretKey::ed25519(&[2; 32]));
    let id = world.play_with(&[issued], &[], |step| step.redemption = redemption(SUPPLY));
    world.chains[0].state().structural = true;
    assert_eq!(code(&world.report()), None);

    let (owner, right) = (world.owner(issued).key.clone(), issued.right_id(&world.genesis.commitment()));
    let spec = GrantSpec::new(agent.public_key(), "scopes = ['read']".parse().unwrap(), 0, 1);
    let grant = Grant::for_right(&owner, right, spec, &mut world.rng).unwrap().to_bytes();
    world.last_spend().authorization = Authorization::delegate(&agent, &id, grant.clone());
    assert_eq!(code(&world.report()), Some(DELEGATION_NOT_ALLOWED));

    world.chains[0].state().structural = false;
    let report = world.report();
    let redeemed = report.verdict.accepted().unwrap().redeemed().unwrap();
    assert_eq!((redeemed.presenter(), redeemed.grants()), (agent.public_key(), Some(grant.as_slice())));
}
