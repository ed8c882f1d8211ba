//! The rules of the public networks, on headers that nobody has mined.

use bitcoin::Network::{self, Bitcoin, Regtest, Signet, Testnet4};

use super::{HeaderFault::*, rules::*, *};
use crate::verify::tests::regtest_chain;

const START: u32 = 403_200;
const TIME: u32 = 1_700_000_000;
const BITS: u32 = 0x1b04_0000;
const EASIEST: u32 = 0x1d00_ffff;
const PERIOD: u32 = 14 * 24 * 60 * 60;

fn header(time: u32, bits: u32) -> RawHeader {
    let mut header = [0; HEADER_BYTES];
    header[0] = 4;
    header[68..72].copy_from_slice(&time.to_le_bytes());
    header[72..76].copy_from_slice(&bits.to_le_bytes());
    header
}

fn steady(count: u32, bits: u32) -> Vec<RawHeader> {
    (0..count).map(|number| header(TIME + number * 600, bits)).collect()
}

/// A whole period whose last block comes `timespan` after its first.
fn period(timespan: u32, bits: u32) -> Vec<RawHeader> {
    let mut period = vec![header(TIME, bits); 2015];
    period.push(header(TIME + timespan, bits));
    period
}

fn next(network: Network, earlier: &[RawHeader], time: u32, bits: u32) -> Result<(), HeaderFault> {
    check_next(network, earlier, START + earlier.len() as u32, &header(time, bits))
}

#[test]
fn a_retarget_follows_the_timespan_within_a_factor_of_four_and_the_networks_limit() {
    for (network, bits, timespan, expected) in [
        (Bitcoin, BITS, PERIOD, BITS),
        (Bitcoin, BITS, PERIOD / 2, 0x1b02_0000),
        (Bitcoin, BITS, 1, 0x1b01_0000),
        (Bitcoin, BITS, PERIOD * 9, 0x1b10_0000),
        (Bitcoin, EASIEST, PERIOD * 2, EASIEST),
        (Signet, EASIEST, PERIOD * 2, 0x1d01_fffe),
        (Signet, 0x1e03_77ae, PERIOD * 4, 0x1e03_77ae),
        (Regtest, 0x207f_ffff, 1, 0x207f_ffff),
    ] {
        let (earlier, time, found) = (period(timespan, bits), TIME + timespan + 1, expected - 1);
        assert_eq!(next(network, &earlier, time, expected), Ok(()), "{network} after {timespan} s");
        assert_eq!(next(network, &earlier, time, found), Err(WrongDifficulty { found, expected }));
    }
}

#[test]
fn a_retarget_measures_the_2015_intervals_of_the_last_period() {
    assert_eq!(next(Bitcoin, &steady(4032, BITS), TIME + 2 * PERIOD, 0x1b03_ff7d), Ok(()));
}

#[test]
fn a_period_that_ends_before_it_starts_counts_as_the_shortest() {
    let mut earlier = period(0, BITS);
    earlier[0] = header(TIME + 5000, BITS);
    assert_eq!(next(Bitcoin, &earlier, TIME + 1, 0x1b01_0000), Ok(()));
}

#[test]
fn only_testnet4_makes_a_late_block_easy() {
    let (mut earlier, late) = (steady(3, BITS), TIME + 1200 + 1201);
    let too_easy = Err(WrongDifficulty { found: EASIEST, expected: BITS });
    assert_eq!(next(Bitcoin, &earlier, late, EASIEST), too_easy);
    assert_eq!(next(Signet, &earlier, late, EASIEST), too_easy);
    assert_eq!(next(Testnet4, &earlier, late - 1, EASIEST), too_easy);
    assert_eq!(next(Testnet4, &earlier, late, EASIEST), Ok(()));
    assert_eq!(next(Testnet4, &earlier, late, BITS), Err(WrongDifficulty { found: BITS, expected: EASIEST }));

    earlier.push(header(late, EASIEST));
    assert_eq!(next(Testnet4, &earlier, late + 1, EASIEST), too_easy);
    assert_eq!(next(Testnet4, &earlier, late + 1, BITS), Ok(()));
}

#[test]
fn testnet4_retargets_from_the_periods_first_block_and_refuses_a_time_warp() {
    let (mut earlier, end) = (period(PERIOD, BITS), TIME + PERIOD);
    assert_eq!(next(Bitcoin, &earlier, end - 601, BITS), Ok(()));
    earlier[2015] = header(end, EASIEST);
    assert_eq!(next(Testnet4, &earlier, end + 5000, BITS), Ok(()));
    assert_eq!(next(Testnet4, &earlier, end - 600, BITS), Ok(()));
    assert_eq!(next(Testnet4, &earlier, end - 601, BITS), Err(TimeWarp));
    assert_eq!(next(Testnet4, &steady(20, BITS), TIME + 15 * 600, BITS), Ok(()), "only at a retarget");
}

#[test]
fn a_time_must_be_after_the_median_of_eleven() {
    let (earlier, median) = (steady(30, BITS), TIME + 24 * 600);
    assert_eq!(next(Bitcoin, &earlier, median, BITS), Err(TimeBeforeMedian));
    assert_eq!(next(Bitcoin, &earlier, median + 1, BITS), Ok(()));
}

#[test]
fn after_a_checkpoint_a_time_is_refused_only_if_the_unknown_blocks_could_not_save_it() {
    assert_eq!(next(Bitcoin, &steady(5, BITS), TIME, BITS), Ok(()));
    assert_eq!(next(Bitcoin, &steady(6, BITS), TIME, BITS), Err(TimeBeforeMedian));
    let after_genesis = |time| check_next(Bitcoin, &steady(2, BITS), 2, &header(time, BITS));
    assert_eq!(after_genesis(TIME + 600), Err(TimeBeforeMedian));
    assert_eq!(after_genesis(TIME + 601), Ok(()));
}

#[test]
fn old_versions_are_refused_from_their_heights() {
    for (network, height, version, verdict) in [
        (Bitcoin, 227_930, 1, Ok(())),
        (Bitcoin, 227_931, 1, Err(ObsoleteVersion { least: 2 })),
        (Bitcoin, 363_724, 2, Ok(())),
        (Bitcoin, 363_725, 2, Err(ObsoleteVersion { least: 3 })),
        (Bitcoin, 388_380, 3, Ok(())),
        (Bitcoin, 388_381, 3, Err(ObsoleteVersion { least: 4 })),
        (Signet, 1, 3, Err(ObsoleteVersion { least: 4 })),
    ] {
        let mut header = header(TIME + PERIOD, BITS);
        header[0] = version;
        assert_eq!(check_next(network, &steady(height % 2016, BITS), height, &header), verdict);
    }
}

#[test]
fn a_checkpoint_starts_a_period_and_has_a_possible_difficulty() {
    assert!(can_start_at(Bitcoin, START) && !can_start_at(Bitcoin, START + 1));
    assert!(can_start_at(Regtest, (1 << 31) - 1) && !can_start_at(Regtest, 1 << 31));
    assert_eq!(
        check_first(Regtest, &header(TIME, BITS)),
        Err(WrongDifficulty { found: BITS, expected: 0x207f_ffff })
    );
    assert_eq!(check_first(Bitcoin, &header(TIME, BITS)), Ok(()));
    for bits in [0x1d01_0000, 0x207f_ffff, 0x1b80_0001, 0xff12_3456] {
        assert!(matches!(check_first(Bitcoin, &header(TIME, bits)), Err(WrongDifficulty { .. })), "{bits:x}");
    }
}

#[test]
fn each_network_starts_with_its_own_genesis_and_no_other() {
    let networks = [Params::mainnet(), Params::signet(), Params::testnet4(), Params::regtest()];
    for (params, other) in
        networks.iter().flat_map(|params| networks.iter().map(move |other| (params, other)))
    {
        let genesis =
            bitcoin::consensus::serialize(&bitcoin::constants::genesis_block(other.network()).header);
        let refusal =
            HeaderChain::from_genesis(params.clone()).extend(&genesis).err().map(|error| error.fault);
        assert_eq!(
            refusal,
            (params != other).then_some(NotTheCheckpoint { expected: params.genesis().hash })
        );
    }
}

#[test]
fn work_outweighs_length() {
    let with = |headers: Vec<RawHeader>| HeaderChain { headers, ..regtest_chain(&[]) };
    let (hard, long) = (with(steady(2, BITS)), with(steady(1000, EASIEST)));
    assert!(hard.outweighs(&long) && !long.outweighs(&hard) && !hard.outweighs(&hard));
}

#[test]
fn rival_branches_are_weighed_from_their_fork() {
    let [trunk, short, long, rival] =
        [regtest_chain(&[1]), regtest_chain(&[1, 2]), regtest_chain(&[1, 2, 3]), regtest_chain(&[1, 4, 5])];
    assert_eq!([&trunk, &short, &long, &rival].map(|other| long.shared_count(other)), [2, 3, 4, 2]);
    assert_eq!(
        [&trunk, &short, &long, &rival].map(|other| long.outweighs(other)),
        [true, true, false, false]
    );
    assert!(rival.outweighs(&short) && !short.outweighs(&rival));
    assert_eq!(format!("{:x}", long.work()).trim_start_matches('0'), "8", "a regtest block's work is 2");
}

#[test]
fn a_chain_from_a_checkpoint_knows_the_heights_from_there_to_its_tip() {
    let whole = regtest_chain(&[1, 2, 3]);
    let checkpoint = Checkpoint { height: 2, hash: whole.hash_at(2).unwrap() };
    let unfit = HeaderChain::from_checkpoint(Params::mainnet(), checkpoint).unwrap_err();
    assert_eq!(unfit, HeaderError { height: 2, fault: UnfitCheckpoint });

    let mut chain = HeaderChain::from_checkpoint(Params::regtest(), checkpoint).unwrap();
    assert_eq!((chain.tip_height(), chain.hash_at(2)), (None, None));
    chain.extend(&whole.as_bytes()[2 * HEADER_BYTES..]).unwrap();
    let hash = |height: usize| Some(BlockHash::hash(&whole.headers[height]));
    assert_eq!([1, 2, 3, 4].map(|height| chain.hash_at(height)), [None, hash(2), hash(3), None]);
    assert_eq!((chain.tip_height(), chain.merkle_root_at(3)), (Some(3), Some(&[3; 32])));
}

#[test]
fn a_refusal_names_the_height_and_keeps_the_headers_before_it() {
    let whole = regtest_chain(&[1, 2, 3]);
    let [genesis, first, second, third] = whole.headers[..] else { panic!("four headers") };
    let unmined =
        (0..=255).map(|nonce| [&second[..79], &[nonce]].concat()).find(|raw| sha256d(raw)[31] >= 0x80);
    for (last, fault) in [
        (third.to_vec(), Gap { expected: second.previous() }),
        (second[..79].to_vec(), Truncated),
        (unmined.unwrap(), InsufficientWork),
    ] {
        let mut chain = HeaderChain::from_genesis(Params::regtest());
        let refusal = chain.extend(&[&genesis[..], &first, &last].concat());
        assert_eq!(refusal, Err(HeaderError { height: 2, fault }));
        assert_eq!((chain.tip_height(), chain.hash_at(1)), (Some(1), whole.hash_at(1)));
    }
}
