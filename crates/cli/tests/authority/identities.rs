use crate::Desk;

fn alice(desk: &Desk) -> String {
    let issuer = desk.key("issuer");
    desk.text(0, "identity issue --key issuer.key --name acme:alice --expires-in 8h --save-as alice");
    issuer
}

#[test]
fn an_identity_is_delegated_verified_and_listed() {
    let desk = Desk::new();
    assert_eq!(desk.text(0, "identity list"), "No identity is saved.");
    let issuer = alice(&desk);
    desk.text(0, "identity delegate alice --name acme:alice:agent --save-as agent");
    let saved = desk.text(0, "identity delegate alice --name acme:alice:agent --save-as agent");
    let worker = desk.text(0, "identity delegate agent --name acme:alice:agent:worker --quiet");
    desk.write("worker.id", &worker);

    let verify = format!("identity verify worker.id --issuer {issuer}");
    assert_eq!(desk.text(0, &format!("{verify} --quiet")), "acme:alice:agent:worker");
    assert!(desk.text(1, &format!("{verify} --name acme:alice")).contains("not acme:alice"));
    let listed = desk.json(0, "identity list");
    assert_eq!(listed["identities"][0]["name"], "acme:alice:agent");
    for printed in [saved, listed.to_string(), desk.text(0, "token inspect worker.id --json")] {
        assert!(!printed.contains("semel:identity:"), "{printed}");
    }

    desk.text(0, &format!("grant revoke {}", listed["identities"][0]["id"].as_str().unwrap()));
    assert_eq!(desk.json(1, &verify)["reason"]["code"], "revoked");
    desk.text(0, &format!("identity verify alice --issuer {issuer}"));
}

#[test]
fn an_identity_goes_only_downward_and_grants_nothing() {
    let desk = Desk::new();
    let issuer = alice(&desk);
    for (status, line, complaint) in [
        (1, "identity delegate alice --name acme", "not below"),
        (1, "identity delegate alice --name acme:bob", "not below"),
        (1, "identity delegate alice --name acme:alice:x --save-as alice", "holds something else"),
        (2, "identity delegate alice --name acme:alice:x --save-as ../x", "a label"),
        (2, "identity delegate semel:identity:aaaa --name acme:alice:x", "is a secret"),
        (1, &format!("token verify home/identities/alice --issuer {issuer}"), "grants nothing"),
    ] {
        let printed = desk.text(status, line);
        assert!(printed.contains(complaint), "{line}: {printed}");
    }
}
