use semel_core::*;

fn spending(indexes: impl IntoIterator<Item = u32>, issuance: u8) -> Transition {
    let inputs = indexes.into_iter().map(|index| OpId::from([1; 32]).output(index)).collect();
    Transition { commitment: [issuance; 32].into(), inputs, outputs: Vec::new(), redemption: None }
}

#[test]
fn every_right_leads_to_the_message_and_only_with_its_own_transition() {
    for count in [1, 2, 3, 100] {
        let transitions = [spending(0..count, 1), spending(0..count, 2), spending([count], 1)];
        let tree = ClosingTree::of(&transitions).unwrap();
        for (transition, other) in transitions.iter().zip(transitions.iter().cycle().skip(1)) {
            for right in transition.spent_rights() {
                let path = tree.path(&right).unwrap();
                assert_eq!(path.message(&right, &transition.id()), tree.message());
                assert_ne!(path.message(&right, &other.id()), tree.message());
            }
        }
        assert_eq!(ClosingTree::of(transitions.iter().rev()).unwrap().message(), tree.message());
    }
}

#[test]
fn a_tree_cannot_hold_two_transitions_for_one_right() {
    let (first, second) = (spending([0], 1), spending([0, 1], 1));
    let right = first.spent_rights().next().unwrap();
    assert_eq!(ClosingTree::of([&first, &second]).unwrap_err(), BuildError::SpentTwice(right));
}
