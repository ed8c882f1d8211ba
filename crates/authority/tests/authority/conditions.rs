use std::collections::BTreeSet;

use semel_authority::*;
use serde::Deserialize;

use crate::support::*;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    condition: Condition,
    allowed: Vec<Context>,
    failed: Vec<Context>,
    #[serde(default)]
    missing: Vec<Context>,
    #[serde(default)]
    truncated: Vec<Context>,
}

fn cases() -> Vec<Case> {
    #[derive(Deserialize)]
    struct File {
        cases: Vec<Case>,
    }
    toml::from_str::<File>(include_str!("conditions.toml")).unwrap().cases
}

pub(crate) fn only_if(conditions: &str) -> Result<Policy, RuleError> {
    format!("inherit = true\nconditions = [{conditions}]").parse()
}

fn judge(policy: &Policy, now: u64, context: &Context) -> Decision {
    check_use(&terms(policy), None, &Request::Unstated, now, context, &Revocations::new())
}

#[test]
fn each_condition_allows_denies_and_misses_its_context() {
    // The first two read only the clock, and the third steps up where others deny. Each has its own test.
    let mut tested = BTreeSet::from(["time_window", "valid_until", "step_up_auth"]);
    for mut case in cases() {
        let name = case.condition.rule.name();
        let policy = Policy::new(Extent::Inherit, vec![case.condition]).unwrap();
        assert_eq!(serde_json::to_string(&policy).unwrap().parse().as_ref(), Ok(&policy));
        assert!(!case.allowed.is_empty() && !case.failed.is_empty());
        case.missing.push(Context::default());
        for (contexts, expected) in [
            (case.allowed, None),
            (case.failed, Some(DenialCode::ConditionFailed)),
            (case.missing, Some(DenialCode::MissingContext)),
            (case.truncated, Some(DenialCode::TruncatedHistory)),
        ] {
            for context in contexts {
                let found = match judge(&policy, NOW, &context) {
                    Decision::Deny(denial) => Some((denial.code, denial.condition)),
                    other => allowed(other).warnings().first().map(|warning| (warning.code, None)),
                };
                assert_eq!(found, expected.map(|code| (code, Some(name))), "{name} in {context:?}");
            }
        }
        tested.insert(name);
    }
    assert_eq!(tested, Rule::NAMES.iter().copied().collect());
}

#[test]
fn a_time_window_needs_only_the_clock() {
    let open = |fields: &str, hours_on: u64| {
        let policy = only_if(&format!("{{ type = 'time_window', {fields} }}")).unwrap();
        matches!(judge(&policy, NOW + hours_on * 3600, &Context::default()), Decision::Allow(_))
    };
    let office = "start_hour = 8, end_hour = 17, days = [1, 2, 3, 4, 5]";
    assert_eq!(
        [0, 8, 9, 24, 48, 71, 72].map(|hours| open(office, hours)),
        [true, true, false, false, false, false, true]
    );
    let night = "start_hour = 22, end_hour = 6";
    assert_eq!([13, 14, 21, 22].map(|hours| open(night, hours)), [false, true, true, false]);
}

#[test]
fn valid_until_needs_only_the_clock_and_bounds_the_expiry() {
    for time in ["2027-01-15T09:00:00Z", "'2027-01-15T10:30:00+01:30'", "1800003600"] {
        let policy = only_if(&format!("{{ type = 'valid_until', time = {time} }}")).unwrap();
        assert_eq!(allowed(judge(&policy, LATER - 1, &Context::default())).expires_at(), Some(LATER));
        assert_eq!(denied(judge(&policy, LATER, &Context::default())).1, DenialCode::ConditionFailed);
    }
}

#[test]
fn times_read_and_print_as_rfc_3339() {
    for (seconds, text) in [
        (0, "1970-01-01T00:00:00Z"),
        (951_868_799, "2000-02-29T23:59:59Z"),
        (253_402_300_799, "9999-12-31T23:59:59Z"),
    ] {
        assert_eq!((Timestamp(seconds).to_string().as_str(), text.parse()), (text, Ok(Timestamp(seconds))));
    }
    for text in ["2027-02-30T00:00:00Z", "2027-01-15T09:00:00", "2027-01-15", "1969-12-31T00:00:00Z", "-1"] {
        assert!(text.parse::<Timestamp>().is_err(), "{text}");
    }
}

#[test]
fn step_up_is_its_own_outcome_and_yields_to_any_denial() {
    let level =
        |level: u8| only_if(&format!("{{ type = 'step_up_auth', required_level = {level} }}")).unwrap();
    let cheap = only_if("{ type = 'max_transaction_value', max = 5 }").unwrap();
    let grant = chain(&[scoped("a"), level(2), level(3), level(1), cheap]);
    let ask = |context| decide(&grant, &asking("a"), context);

    allowed(ask("auth_level = 3\nvalue = 5"));
    let Decision::StepUp(step_up) = ask("auth_level = 0\nvalue = 5") else { panic!("should step up") };
    assert_eq!((step_up.place, step_up.level), (Place::Link(2), 3));
    assert_eq!(denied(ask("auth_level = 0\nvalue = 6")), (Place::Link(4), DenialCode::ConditionFailed));
    assert_eq!(denied(ask("value = 5")), (Place::Link(1), DenialCode::MissingContext));
}

#[test]
fn a_lenient_workflow_warns() {
    let policy = only_if("{ type = 'workflow_template', steps = { a = ['b'] }, strict = false }").unwrap();
    let allowed = allowed(judge(&policy, NOW, &"tool = 'b'\nhistory.calls = []".parse().unwrap()));
    assert_eq!(allowed.warnings()[0].condition, Some("workflow_template"));
    assert_eq!(denied(judge(&policy, NOW, &Context::default())).1, DenialCode::MissingContext);
}

#[test]
fn flooding_the_history_hides_no_forbidden_call() {
    let policy = only_if("{ type = 'forbidden_previous_action', forbidden_tool = 'secret' }").unwrap();
    let (mut context, mut history) = (Context::default(), History::default());
    history.record("secret", NOW);
    (0..limits::HISTORY).for_each(|_| history.record("noise", NOW));
    context.history = Some(history);
    assert_eq!(denied(judge(&policy, NOW, &context)).1, DenialCode::TruncatedHistory);
}

#[test]
fn a_denial_names_its_link_and_condition_and_is_safe_to_print() {
    let policy = only_if(r#"{ type = "max_transaction_value", max = 5, deny_reason = "ask\u001b[2J Al" }"#);
    let Decision::Deny(denial) = decide(&chain(&[scoped("a"), policy.unwrap()]), &asking("a"), "value = 6")
    else {
        panic!("should be denied")
    };
    let expected = r"link 1, condition max_transaction_value: the value is 6, above the limit of 5; ask\u{1b}[2J Al (condition-failed)";
    assert_eq!(denial.to_string(), expected);
}

#[test]
fn conditions_are_checked_at_load() {
    let list = |count: usize| format!("{:?}", (0..count).map(|n| format!("t{n}")).collect::<Vec<_>>());
    let sequence = |count| format!("type = 'required_action_sequence', sequence = {}", list(count));
    let workflow = |count| format!("type = 'workflow_template', steps = {{ first = {} }}", list(count));
    for fields in [
        sequence(20),
        workflow(49),
        "type = 'workflow_template', steps = { a = ['b', 'c'], b = ['d'], c = ['d'] }".into(),
    ] {
        only_if(&format!("{{ {fields} }}")).unwrap();
    }
    for (fields, complaint) in [
        (sequence(21).as_str(), "1 to 20 steps"),
        (&sequence(0), "1 to 20 steps"),
        (&workflow(50), "1 to 50 steps"),
        (&format!("type = 'agent_id', allowed = {}", list(257)), "past the limit of 256"),
        ("type = 'workflow_template', steps = { s = ['a'], a = ['b'], b = ['a'] }", "cycle"),
        ("type = 'workflow_template', steps = { a = ['a'] }", "cycle"),
        ("type = 'workflow_template', steps = { a = ['A'] }", "two ways"),
        ("type = 'time_window', start_hour = 24, end_hour = 1", "hours"),
        ("type = 'time_window', start_hour = 9, end_hour = 9", "same hour"),
        ("type = 'time_window', start_hour = 9, end_hour = 10, days = [0]", "days"),
        ("type = 'step_up_auth', required_level = 5", "0 to 4"),
        ("type = 'schema_poisoning_check', mutation_threshold = 1.5", "0 to 1"),
        ("type = 'max_calls_in_window', tool_pattern = 'a', max = 1, window = 10001", "10,000"),
        ("type = 'forbidden_previous_action', forbidden_tool = 'read*'", "exact names"),
        ("type = 'allowed_domains', domains = ['https://a.test']", "no host name"),
        ("type = 'rate_limit', max = 1, window_secs = 0", "above zero"),
        ("type = 'agent_id'", "lists nothing"),
        ("type = 'agent_id', allowed = ['a'], blokced = ['b']", "unknown field `blokced`"),
        ("type = 'telepathy'", "unknown variant `telepathy`"),
    ] {
        let error = only_if(&format!("{{ {fields} }}")).unwrap_err().to_string();
        assert!(error.contains(complaint), "{fields}: {error}");
    }
}

#[test]
fn a_policy_says_once_what_it_covers() {
    for text in [
        "",
        "inherit = false",
        "inherit = true\nscopes = ['a']",
        "scopes = 'a'\nintents = [{ action = 'a' }]",
    ] {
        assert_eq!(Policy::try_from(text.parse::<PolicyDraft>().unwrap()), Err(RuleError::Extent), "{text}");
    }
    assert_eq!(r#"{ "scopes": "b a" }"#.parse(), Ok(scoped("a b")));
    assert!("scoeps = ['a']".parse::<Policy>().unwrap_err().to_string().contains("scoeps"));
}
