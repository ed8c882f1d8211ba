use semel_core::{codec::DecodeError, *};

/// Terms, then a split, a move of each half, and a merge. Every input has the same two records.
pub(crate) fn diamond() -> Consignment {
    let mut rng = crate::rng();
    let network = NetworkId::new("example", [1]).unwrap();
    let key = SecretKey::generate(SignatureScheme::Ed25519, &mut rng);
    let seal = Seal::generate([2; 4], &mut rng);
    let payee = Payee::new(key.public_key(), &network, &seal);
    let genesis = Terms::new(key.public_key(), "Diamond", vec![network], &mut rng)
        .assign(&payee, 3)
        .unwrap()
        .sign(&key);
    let step = |inputs: &[OutputRef], amounts: &[u64]| {
        let draft =
            inputs.iter().fold(Draft::new(&genesis), |draft, input| draft.spend(*input, &key, seal.clone()));
        let draft = amounts.iter().fold(draft, |draft, amount| draft.pay(&payee, *amount).unwrap());
        let tree = ClosingTree::of([draft.transition()]).unwrap();
        let mut step = draft.sign(&tree).unwrap();
        for spend in step.spends_mut() {
            spend.evidence = vec![Record::new(*b"record A"), Record::new(*b"record B")];
        }
        step
    };
    let split = step(&[genesis.id().output(0)], &[1, 2]);
    let (left, right) = (step(&[split.id().output(0)], &[1]), step(&[split.id().output(1)], &[2]));
    let merge = step(&[left.id().output(0), right.id().output(0)], &[3]);
    let stray = step(&[merge.id().output(0)], &[3]);
    let tip = merge.id();
    let steps = [stray, merge, right, split.clone(), left, split];
    Consignment::new(genesis, tip, steps, Delivery::Outputs(vec![0])).unwrap()
}

fn decode(bytes: &[u8]) -> Result<Consignment, DecodeError> {
    Consignment::from_bytes(bytes, &Limits::default())
}

fn find(bytes: &[u8], part: &[u8]) -> usize {
    bytes.windows(part.len()).position(|window| window == part).unwrap()
}

fn assert_non_canonical(bytes: &[u8], about: &str) {
    let result = decode(bytes);
    assert!(matches!(result, Err(DecodeError::NonCanonical(why)) if why.contains(about)), "{result:?}");
}

#[test]
fn holds_each_ancestor_and_record_once_and_nothing_else() {
    let consignment = diamond();
    let amounts: Vec<_> =
        consignment.steps().iter().map(|step| step.transition().outputs[0].amount).collect();
    assert_eq!(amounts, [1, 1, 2, 3]);
    assert_eq!(consignment.sources(3), [Source::Step(1), Source::Step(2)]);
    let bytes = consignment.to_bytes();
    assert_eq!(bytes.windows(8).filter(|window| window == b"record A").count(), 1);
    assert_eq!(decode(&bytes), Ok(consignment));
}

#[test]
fn a_file_that_is_handed_over_keeps_its_evidence_where_it_is() {
    let file = diamond().to_bytes();
    let place = file.as_ptr_range();
    let consignment = Consignment::read(file, &Limits::default()).unwrap();
    assert_eq!(consignment, diamond());
    let record = consignment.steps()[0].spends()[0].evidence[0].clone();
    drop(consignment);
    assert!(place.contains(&record.bytes().as_ptr()));
    assert_eq!(record.bytes(), b"record A");
}

#[test]
fn records_that_start_alike_or_are_empty_are_told_apart() {
    let long = |last: u8| [[7; 40].as_slice(), &[last]].concat();
    assert_ne!(Record::new(long(1)), Record::new(long(2)));
    let mut consignment = diamond();
    consignment.spends_mut(0)[0].evidence = [long(1), long(2), vec![], vec![0]].map(Record::new).into();
    let mut file = consignment.to_bytes();
    assert_eq!(Consignment::read(file.clone(), &Limits::default()), Ok(consignment));
    let second = find(&file, &long(2));
    file[second + 40] = 1;
    assert_non_canonical(&file, "record is included twice");
}

#[test]
fn stops_at_known_state_roots() {
    let full = diamond();
    let split = full.steps()[0].id();
    let short = full.stopping_at(|id| *id == split).unwrap();
    assert_eq!(short.steps().len(), 3);
    assert_eq!(short.roots().collect::<Vec<_>>(), [split; 2]);
    assert_eq!(decode(&short.to_bytes()), Ok(short));
}

#[test]
fn stored_parts_read_back() {
    let (genesis, mut steps, _) = diamond().into_parts();
    let limits = Limits::default();
    assert_eq!(Genesis::from_bytes(&genesis.to_bytes(), &limits).as_ref(), Ok(&genesis));
    let mut merge = steps.remove(3);
    let stored = merge.to_bytes_without_evidence();
    merge.spends_mut().iter_mut().for_each(|spend| spend.evidence.clear());
    assert_eq!(Step::from_bytes_without_evidence(genesis.commitment(), &stored, &limits), Ok(merge));

    let json = serde_json::to_string(genesis.terms()).unwrap();
    assert_eq!(&serde_json::from_str::<Terms>(&json).unwrap(), genesis.terms());
    let config = bincode::config::standard();
    let stored = bincode::serde::encode_to_vec(steps[0].transition(), config).unwrap();
    assert_eq!(
        &bincode::serde::decode_from_slice::<Transition, _>(&stored, config).unwrap().0,
        steps[0].transition()
    );
}

#[test]
fn whatever_decodes_encodes_to_the_same_bytes() {
    let bytes = diamond().to_bytes();
    for offset in 0..bytes.len() {
        assert!(decode(&bytes[..offset]).is_err());
        for value in [0, 1, 2, 3, 0x80, 0xff, bytes[offset] ^ 1] {
            let mut changed = bytes.clone();
            changed[offset] = value;
            if let Ok(consignment) = decode(&changed) {
                assert_eq!(consignment.to_bytes(), changed, "byte {offset} as {value}");
            }
        }
    }
}

#[test]
fn other_spellings_are_refused() {
    let consignment = diamond();
    let bytes = consignment.to_bytes();
    let splice = |at: usize, removed: usize, new: &[u8]| [&bytes[..at], new, &bytes[at + removed..]].concat();
    // Before a signature come the parent, the output's index and the delegation flag.
    let parent_link = |step: usize, input: usize| {
        find(&bytes, &consignment.steps()[step].spends()[input].authorization.signature().0) - 3
    };
    let end = bytes.len();

    assert_non_canonical(&splice(end, 0, &[0]), "follow the end");
    assert_non_canonical(&splice(8, 1, &[0x81, 0]), "padded");
    assert_non_canonical(&splice(end - 3, 1, &[2]), "flag");
    assert_non_canonical(&splice(end - 2, 2, &[2, 0, 0]), "ascending");
    assert_non_canonical(&splice(end - 2, 2, &[2, 1, 0]), "ascending");
    assert_non_canonical(&splice(find(&bytes, b"record B") + 7, 1, b"A"), "record is included twice");
    let root = |id: &[u8]| [&[0], id].concat();
    let named_as_root = root(consignment.genesis().id().as_bytes());
    assert_non_canonical(&splice(parent_link(0, 0), 1, &named_as_root), "named as a state root");
    let (high, included) = (root(&[0xff; 32]), root(consignment.steps()[0].id().as_bytes()));
    let mut among_roots = splice(parent_link(3, 0), 1, &named_as_root);
    for step in [2, 1] {
        among_roots.splice(parent_link(step, 0)..=parent_link(step, 0), high.clone());
    }
    assert_non_canonical(&among_roots, "named as a state root");
    assert_non_canonical(&splice(parent_link(1, 0), 1, &included), "named as a state root");
    assert_non_canonical(&splice(parent_link(3, 0), 1, &[1]), "no ancestor");

    let (left, right, merge) = (parent_link(1, 0) - 1, parent_link(2, 0) - 1, parent_link(3, 0) - 1);
    let swapped = [&bytes[..left], &bytes[right..merge], &bytes[left..right], &bytes[merge..]].concat();
    let twice = [&bytes[..right], &bytes[left..right], &bytes[merge..]].concat();
    assert_non_canonical(&twice, "transition is included twice");
    // Both inputs of the merge have one signer, so its second link is found from the end.
    let signature = consignment.steps()[3].spends()[1].authorization.signature().0;
    let second_link = bytes.windows(64).rposition(|window| window == signature).unwrap() - 3;
    let mut reordered = swapped;
    reordered.swap(parent_link(3, 0), second_link);
    assert_non_canonical(&reordered, "depth-first");

    let path = find(&bytes, consignment.steps()[0].spends()[0].seal.secret.as_bytes()) + 32;
    assert_non_canonical(&splice(path, 1, &[[1, 1].as_slice(), &[0; 32]].concat()), "empty sibling");
    assert_eq!(
        decode(&splice(path, 1, &[0x81, 2])),
        Err(DecodeError::Invalid("tree path of more than 256 levels"))
    );
}

#[test]
fn says_whether_a_file_is_empty_foreign_or_newer() {
    let read = |file: &[u8]| Consignment::read(file, &Limits::default()).unwrap_err();
    let mut newer = diamond().to_bytes();
    newer[8] = 2;
    assert_eq!(read(b""), DecodeError::Empty);
    assert_eq!(read(b" \r\n"), DecodeError::Empty);
    assert_eq!(read(b"%PDF-1.7"), DecodeError::Foreign("consignment"));
    assert_eq!(read(&newer), DecodeError::NewerVersion { found: 2, supported: 1 });
    assert_eq!(read(&newer[..4]), DecodeError::Truncated);
}

#[test]
fn each_limit_is_exact_and_named() {
    let bytes = diamond().to_bytes();
    type Field = fn(&mut Limits) -> &mut usize;
    let limits: [(Field, usize, &str); 7] = [
        (|limits| &mut limits.consignment_bytes, bytes.len(), "bytes in a consignment"),
        (|limits| &mut limits.operations, 5, "operations"),
        (|limits| &mut limits.inputs, 2, "inputs"),
        (|limits| &mut limits.outputs, 2, "outputs"),
        (|limits| &mut limits.text_bytes, "Diamond".len(), "text field"),
        (|limits| &mut limits.networks, 1, "networks"),
        (|limits| &mut limits.records, 2, "records"),
    ];
    for (field, needed, name) in limits {
        let mut limits = Limits::default();
        *field(&mut limits) = needed;
        assert!(Consignment::read(&bytes, &limits).is_ok(), "{name}");
        *field(&mut limits) = needed - 1;
        let error = Consignment::read(&bytes, &limits).unwrap_err();
        assert!(matches!(error, DecodeError::TooLarge { limit, .. } if limit.of.contains(name)), "{error}");
    }
}

#[test]
fn a_file_of_tiny_records_is_refused_before_it_fills_memory() {
    let (genesis, steps, delivery) = diamond().into_parts();
    let spend = |input: u32| {
        let evidence = (0..128).map(|record| Record::new((input * 128 + record).to_le_bytes())).collect();
        Spend { evidence, ..steps[0].spends()[0].clone() }
    };
    let inputs = (0..1000).map(|index| genesis.id().output(index)).collect();
    let step =
        Step::new(Transition { inputs, ..steps[0].transition().clone() }, (0..1000).map(spend).collect())
            .unwrap();
    let error =
        decode(&Consignment::new(genesis, step.id(), [step], delivery).unwrap().to_bytes()).unwrap_err();
    assert!(matches!(error, DecodeError::TooLarge { limit, .. } if limit.of.contains("its size")), "{error}");
}
