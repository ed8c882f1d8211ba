#[test_only]
module semel::seal_tests;

use semel::seal::{Self, Closed, Immutable, Seal};
use sui::event;
use sui::package;
use sui::test_scenario::{Self, Scenario};

const PAYER: address = @0xA;
const OWNER: address = @0xB;
const PACKAGE: address = @0xC;
const MESSAGE: address = @0x1234;

fun mint(scenario: &mut Scenario): ID {
    scenario.next_tx(PAYER);
    seal::mint(OWNER, scenario.ctx());
    scenario.next_tx(OWNER).created()[0]
}

fun close(scenario: &Scenario, id: ID) {
    seal::close(scenario.take_from_sender_by_id<Seal>(id), MESSAGE);
}

#[test]
fun closing_deletes_the_seal_and_announces_the_message() {
    let mut scenario = test_scenario::begin(PAYER);
    let id = mint(&mut scenario);
    close(&scenario, id);

    let events = event::events_by_type<Closed>();
    assert!(events.length() == 1);
    let (named, message) = events[0].parts();
    assert!(named == id && message == MESSAGE);
    assert!(scenario.end().deleted() == vector[id]);
}

#[test, expected_failure(abort_code = test_scenario::EObjectNotFound)]
fun a_seal_closes_once() {
    let mut scenario = test_scenario::begin(PAYER);
    let id = mint(&mut scenario);
    close(&scenario, id);
    scenario.next_tx(OWNER);
    close(&scenario, id);
    scenario.end();
}

#[test, expected_failure(abort_code = test_scenario::EObjectNotFound)]
fun only_the_owner_closes_a_seal() {
    let mut scenario = test_scenario::begin(PAYER);
    let id = mint(&mut scenario);
    scenario.next_tx(PAYER);
    close(&scenario, id);
    scenario.end();
}

#[test]
fun an_id_is_never_issued_again() {
    let mut scenario = test_scenario::begin(PAYER);
    let mut issued = vector[];
    20u8.do!(|_| {
        let id = mint(&mut scenario);
        assert!(!issued.contains(&id));
        issued.push_back(id);
        close(&scenario, id);
    });
    scenario.end();
}

#[test]
fun make_immutable_leaves_a_receipt_with_the_package() {
    let mut scenario = test_scenario::begin(PAYER);
    let cap = package::test_publish(PACKAGE.to_id(), scenario.ctx());
    transfer::public_transfer(cap, PAYER);
    let cap_id = scenario.next_tx(PAYER).created()[0];

    seal::make_immutable(scenario.take_from_sender(), scenario.ctx());
    assert!(scenario.next_tx(PAYER).deleted() == vector[cap_id]);
    assert!(test_scenario::has_most_recent_for_address<Immutable>(PACKAGE));
    scenario.end();
}

#[test, expected_failure(abort_code = seal::EAlreadyUpgraded)]
fun an_upgraded_package_gets_no_receipt() {
    let mut ctx = tx_context::dummy();
    let mut cap = package::test_publish(PACKAGE.to_id(), &mut ctx);
    let ticket = cap.authorize(package::compatible_policy(), vector[]);
    cap.commit(ticket.test_upgrade());
    seal::make_immutable(cap, &mut ctx);
}
