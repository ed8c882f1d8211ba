use dcaf::{AifEncodedScope, Scope as DcafScope};
use semel_tokens::aif::{Aif, AifError, METHODS};

use crate::{bytes, text, vectors};

#[test]
fn json_and_cbor_are_as_recorded() {
    for case in vectors("scopes", "aif") {
        // RFC 9237 has pairs. dcaf drops a third member, which could be a restriction, so we refuse it.
        let accepted = case["oracle_accepts"] == true && case["name"] != "extra_member";
        for read in [Aif::from_json(text(&case, "json")), Aif::from_cbor(&bytes(&case, "cbor_hex"))] {
            assert_eq!(read.is_ok(), accepted, "{case}");
            let Ok(aif) = read else { continue };
            assert_eq!(aif.to_json(), text(&case, "oracle_json"));
            assert_eq!(aif.to_cbor(), bytes(&case, "oracle_cbor_hex"));
            let elements = case["elements"].as_array().unwrap().iter();
            let expected =
                elements.map(|entry| (text(entry, "path").into(), entry["bits"].as_u64().unwrap()));
            assert_eq!(aif.entries(), expected.collect::<Vec<_>>());
        }
    }
}

#[test]
fn methods_have_the_recorded_bits() {
    let recorded = vectors("scopes", "method_bits");
    let recorded =
        recorded.iter().map(|case| (text(case, "method").to_lowercase(), case["bit"].as_u64().unwrap()));
    assert!(recorded.eq(METHODS.map(|(name, bit)| (name.replace('-', "").to_lowercase(), bit.into()))));
}

#[test]
fn dcaf_reads_what_we_write() {
    let aif =
        Aif::from_scopes(&"GET:/a/led PUT:/a/led Dynamic-DELETE:/jobs POST:/jobs".parse().unwrap()).unwrap();
    let expected = vec![("/a/led".to_owned(), 5), ("/jobs".to_owned(), 2 | 1 << 35)];
    let expected = DcafScope::from(AifEncodedScope::try_from(expected).unwrap());
    assert_eq!(serde_json::from_str::<DcafScope>(&aif.to_json()).unwrap(), expected);
    assert_eq!(ciborium::from_reader::<DcafScope, _>(aif.to_cbor().as_slice()).unwrap(), expected);
}

#[test]
fn a_path_is_exact_in_both_directions() {
    let aif = Aif::from_json(r#"[["/a/*", 1], ["/b", 1], ["/b", 4]]"#).unwrap();
    assert!(
        aif.allows("PUT", "/b")
            && !aif.allows("POST", "/b")
            && !aif.allows("GET", "/a/x")
            && !aif.allows("get", "/b")
    );
    assert_eq!(aif.to_scopes().unwrap().to_string(), "GET:/a/%2A GET:/b PUT:/b");
    for scope in ["GET:/a/*", "read:/a", "openid"] {
        assert!(matches!(Aif::from_scopes(&scope.parse().unwrap()), Err(AifError::NotExpressible(_))));
    }
}

#[test]
fn oversized_nested_and_trailing_input_is_refused() {
    assert_eq!(Aif::new(vec![("/a".into(), 1); 257]), Err(AifError::TooLarge));
    for cbor in [&[0x80, 0][..], &[0x81; 60_000], &[0x9b, 0x7f, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff]] {
        assert!(matches!(Aif::from_cbor(cbor), Err(AifError::Malformed(_))));
    }
}
