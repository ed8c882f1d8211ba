use semel_authority::{DenialCode::OutOfScope, Place::Link, *};
use semel_core::Hash;

use crate::support::*;

fn buy(item: u8) -> Intent {
    Intent::new("trade:buy").with("item", item.to_string())
}

fn hashes(items: &[u8]) -> Vec<Hash> {
    items.iter().map(|item| buy(*item).hash()).collect()
}

fn tree(items: &[u8]) -> IntentTree {
    IntentTree::new(hashes(items)).unwrap()
}

fn set(items: &[u8]) -> Policy {
    Policy::new(Extent::Intents(tree(items).root()), Vec::new()).unwrap()
}

fn subset(items: &[u8], of: &[u8]) -> Policy {
    Policy::new(Extent::SubIntents(SubScopeProof::build(&tree(of), &hashes(items)).unwrap()), Vec::new())
        .unwrap()
}

fn ask(item: u8, shown_in: &[u8]) -> Request {
    let paths = IntentTree::new(hashes(shown_in)).ok().and_then(|tree| tree.path(&buy(item).hash()));
    Request::Intent { intent: buy(item), paths: paths.into_iter().collect() }
}

#[test]
fn hashes_roots_and_proofs_are_as_recorded() {
    let vectors = vectors("intents");
    let hash = |case: &serde_json::Value| {
        let params = serde_json::from_value(case["params"].clone()).unwrap();
        let hash = Intent { action: case["action"].as_str().unwrap().into(), params }.hash();
        assert_eq!(hash.to_string(), case["hash_hex"]);
        hash
    };
    let leaves: Vec<Hash> = vectors["intents"].as_array().unwrap().iter().map(hash).collect();
    for case in vectors["trees"].as_array().unwrap() {
        let leaves = &leaves[..case["first_n_intents"].as_u64().unwrap() as usize];
        let tree = IntentTree::new(leaves.iter().copied()).unwrap();
        let proof =
            SubScopeProof::build(&tree, &leaves.iter().step_by(2).copied().collect::<Vec<_>>()).unwrap();
        assert_eq!(tree.root().to_string(), case["root_hex"]);
        assert_eq!(serde_json::to_string(&proof).unwrap(), case["sub_scope_proof_json"]);
        assert_eq!(proof.derive_root(&tree.root()).unwrap().to_string(), case["derived_root_hex"]);
        assert_eq!(proof.commitment().to_string(), case["commitment_hex"]);
        assert_eq!(proof.derive_root(&Hash::ZERO), None);
    }
}

#[test]
fn nothing_is_trimmed_lowered_or_passed_on_silently() {
    let hash = |value: &str| Intent::new("a").with("k", value).hash();
    assert!(hash("v") != hash("V") && hash("v") != hash("v "));
    assert_eq!(SubScopeProof::build(&tree(&[1, 2]), &[]), Err(RuleError::NoIntents));
    assert_eq!(SubScopeProof::build(&tree(&[1, 2]), &hashes(&[3])), Err(RuleError::UnknownIntent));
    for written in [
        r#"{"subset_intents":[],"proofs":[]}"#.into(),
        format!(r#"{{"subset_intents":[{:?}],"proofs":[]}}"#, [1; 32]),
    ] {
        let proof: SubScopeProof = serde_json::from_str(&written).unwrap();
        assert_eq!(proof.derive_root(&tree(&[1]).root()), None);
        assert!(Policy::new(Extent::SubIntents(proof), Vec::new()).is_err());
    }
}

#[test]
fn a_set_needs_a_path_and_a_subset_brings_its_own() {
    let all = [1, 2, 3, 4, 5];
    let root = chain(&[set(&all)]);
    allowed(decide(&root, &ask(5, &all), ""));
    for request in [ask(5, &[]), ask(6, &[1, 6]), asking("trade:buy"), Request::AllGranted] {
        assert_eq!(denied(decide(&root, &request, "")), (Link(0), OutOfScope));
    }
    let narrow = extend(root, &[subset(&[1, 2, 3], &all), Policy::inherit(), subset(&[2], &[1, 2, 3])]);
    allowed(decide(&narrow, &ask(2, &[]), ""));
    assert_eq!(denied(decide(&narrow, &ask(1, &all), "")), (Link(3), OutOfScope));
    assert_eq!(denied(decide(&narrow, &ask(5, &all), "")), (Link(1), OutOfScope));
}

#[test]
fn a_subset_of_another_set_is_neither_signed_nor_honoured() {
    let foreign = subset(&[9], &[1, 9]);
    let signed = chain(&[set(&[1, 2])]).delegate(&key(1), spec(2, foreign.clone()), &mut rng());
    assert_eq!(signed, Err(GrantError::WiderIntents));
    assert_eq!(
        denied(decide(&forged(&raw_links(&[set(&[1, 2]), foreign])), &ask(9, &[1, 9]), "")),
        (Link(1), OutOfScope)
    );
}

#[test]
fn a_scope_narrows_to_intents_whose_action_it_covers() {
    allowed(decide(&chain(&[scoped("trade:*"), set(&[1])]), &ask(1, &[]), ""));
    assert_eq!(
        denied(decide(&chain(&[scoped("trade:sell"), set(&[1])]), &ask(1, &[]), "")),
        (Link(0), OutOfScope)
    );
}

#[test]
fn a_mandate_can_narrow_the_intents_of_its_terms() {
    let listed = |items: &[u8]| items.iter().map(|item| buy(*item)).collect::<Vec<_>>();
    let written = serde_json::json!({ "intents": listed(&[2]), "parent_intents": listed(&[1, 2]) });
    let grant = mandate(&[written.to_string().parse().unwrap()]);
    let under = |items: &[u8]| {
        check_use(
            &terms(&set(items)),
            Some(&grant),
            &ask(2, &[]),
            NOW,
            &Context::default(),
            &Revocations::new(),
        )
    };
    allowed(under(&[1, 2]));
    assert_eq!(denied(under(&[1, 3])), (Link(0), OutOfScope));
}
