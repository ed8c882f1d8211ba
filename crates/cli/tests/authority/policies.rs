use crate::Desk;

#[test]
fn a_policy_is_checked_and_tried() {
    let desk = Desk::new();
    desk.write(
        "p.toml",
        "\u{feff}scopes = ['pay:/a']\r\n[[conditions]]\r\ntype = 'step_up_auth'\r\nrequired_level = 3\r\n",
    );
    assert_eq!(desk.json(0, "policy check p.toml")["valid"], true);
    for (level, status, decision) in [(3, 0, "allow"), (2, 1, "step-up")] {
        desk.write("c.toml", &format!("auth_level = {level}"));
        assert_eq!(
            desk.json(status, "policy check p.toml --scope pay:/a --context c.toml")["decision"],
            decision
        );
    }
    assert_eq!(desk.json(1, "policy check p.toml --scope pay:/a")["reason"]["condition"], "step_up_auth");

    desk.write("c.toml", "auth_levle = 3");
    assert!(desk.text(2, "policy check p.toml --context c.toml").contains("auth_levle"));
    desk.write(
        "p.toml",
        "inherit = true\nconditions = [{ type = 'workflow_template', steps = { a = ['b'], b = ['a'] } }]",
    );
    assert!(desk.text(2, "policy check p.toml").contains("has a cycle"));
}

#[test]
fn a_capability_list_is_listed_and_tried() {
    let desk = Desk::new();
    let list = r#"
        subjects.al.capabilities = [{ target = "tool:email", operations = ["send"] }]
        exposure_rules = [{ labels = ["PII:*"], blocks = ["tool:email"] }]
    "#;
    desk.write("list.toml", list);
    desk.write("schema.toml", "targets.'tool:email'.send.required_designations = ['to']");
    assert!(desk.text(0, "policy check list.toml").contains("al may send tool:email"));
    assert_eq!(desk.json(0, "policy check schema.toml")["kind"], "schema");

    let ask = "policy check list.toml --subject al --target tool:email --operation";
    desk.text(0, &format!("{ask} send --schema schema.toml --designation to=bo"));
    for (rest, code) in [
        ("read", "not-granted"),
        ("send --exposure PII:ssn", "exposed"),
        ("send --schema schema.toml", "against-schema"),
    ] {
        assert_eq!(desk.json(1, &format!("{ask} {rest}"))["reason"]["code"], code);
    }
}
