use std::fs;

use semel_core::*;

use crate::{json, text};

/// A history of many hops with hostile names, whose hop `inflated` creates a unit from nothing.
fn history(hops: usize, inflated: usize) -> Consignment {
    let mut rng = rand::rng();
    let network = NetworkId::new("example", []).unwrap();
    let (key, seal) = (SecretKey::generate(SignatureScheme::Ed25519, &mut rng), Seal::generate([], &mut rng));
    let payee = Payee::new(key.public_key(), &network, &seal);
    let hostile = "</title><script>alert(1)</script>\x1b[2J\naccepted\u{202e}";
    let mut terms = Terms::new(key.public_key(), hostile, vec![network], &mut rng).assign(&payee, 5).unwrap();
    terms.description = hostile.into();
    let genesis = terms.sign(&key);
    let (mut tip, mut steps) = (genesis.id(), Vec::new());
    for hop in 1..=hops {
        let mut draft = Draft::new(&genesis).spend(tip.output(0), &key, seal.clone()).pay(&payee, 5).unwrap();
        if hop == inflated {
            draft = draft.redeem(Redemption { amount: 1, audience: hostile.into(), challenge: Hash::ZERO });
        }
        let tree = ClosingTree::of([draft.transition()]).unwrap();
        steps.push(draft.sign(&tree).unwrap());
        tip = steps[hop - 1].id();
    }
    Consignment::new(genesis, tip, steps, Delivery::Outputs(vec![0])).unwrap()
}

#[test]
fn a_long_history_folds_around_its_failing_step_and_names_stay_text() {
    let scratch = tempfile::tempdir().unwrap();
    fs::write(scratch.path().join("file"), history(200, 120).to_bytes()).unwrap();
    let (status, tree) = text(scratch.path(), "explain file --html page.html");
    let page = fs::read_to_string(scratch.path().join("page.html")).unwrap();

    assert_eq!(status, 0);
    let failing = tree.lines().find(|line| line.starts_with('✗')).unwrap();
    assert!(failing.contains("#120 redeem") && failing.contains("amount-mismatch"), "{failing}");
    assert!(tree.lines().count() < 35 && tree.contains("113 operations folded (#4 to #116)"), "{tree}");
    assert!(!tree.contains(['\x1b', '\u{202e}']) && !tree.contains("\naccepted"));

    assert!(page.contains("✗ rejected: amount-mismatch") && page.contains("<details>"));
    assert!(
        page.contains("&lt;script&gt;") && !page.contains("<script") && !page.contains(['\x1b', '\u{202e}'])
    );
    assert!(!page.contains("src=") && !page.contains("href="));

    assert!(text(scratch.path(), "explain file --all").1.lines().count() > 200);
    assert_eq!(json(scratch.path(), "explain file").1["history"].as_array().unwrap().len(), 201);
}

#[test]
fn every_fixture_can_be_drawn() {
    let scratch = tempfile::tempdir().unwrap();
    for folder in semel_devnet::Fixture::find(&semel_test_support::fixture("rules")).unwrap() {
        let decodes =
            Consignment::read(fs::read(folder.join("history.consignment")).unwrap(), &Limits::default())
                .is_ok();
        let (status, shown) =
            text(&folder, &format!("explain history.consignment --html {}/page", scratch.path().display()));
        assert_eq!((status == 0, shown.contains("#0 issue")), (decodes, decodes), "{shown}");
    }
}
