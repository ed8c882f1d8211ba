//! The rules that a header must pass, given those before it. Links and proof of work are checked apart.

use bitcoin::{CompactTarget, Network, Target};

use super::{Fields, HeaderFault, RawHeader};

/// The blocks from one change of difficulty to the next.
const INTERVAL: u32 = 2016;
const MEDIAN_SPAN: u32 = 11;
/// On testnet4, a block later than this after its parent has the least difficulty.
const LATE_BLOCK_SECONDS: u32 = 20 * 60;
const MAX_TIME_WARP_SECONDS: u32 = 10 * 60;
/// The heights from which mainnet asks for each version: BIP-65, BIP-66 and BIP-34.
const MAINNET_VERSIONS: [(u32, i32); 3] = [(388_381, 4), (363_725, 3), (227_931, 2)];

pub(super) fn can_start_at(network: Network, height: u32) -> bool {
    i32::try_from(height).is_ok() && (network == Network::Regtest || height.is_multiple_of(INTERVAL))
}

/// A checkpoint is trusted, but all later difficulties are computed from its own, so that must be possible.
pub(super) fn check_first(network: Network, header: &RawHeader) -> Result<(), HeaderFault> {
    let target = Target::from_compact(header.bits()).min(easiest(network));
    expect_bits(
        header,
        if network == Network::Regtest { easiest(network) } else { target }.to_compact_lossy(),
    )
}

/// `earlier` is not empty, ends just below `height`, and starts where [`can_start_at`] allows.
pub(super) fn check_next(
    network: Network,
    earlier: &[RawHeader],
    height: u32,
    header: &RawHeader,
) -> Result<(), HeaderFault> {
    let (parent, time) = (&earlier[earlier.len() - 1], header.time());
    expect_bits(header, required_bits(network, earlier, height, time))?;

    // Just after a checkpoint part of the span is unknown, and is given the benefit of the doubt.
    let span = MEDIAN_SPAN.min(height) as usize;
    let not_older = earlier.iter().rev().take(span).filter(|earlier| earlier.time() >= time).count();
    if not_older >= span.div_ceil(2) {
        return Err(HeaderFault::TimeBeforeMedian);
    }
    let warps = time < parent.time().saturating_sub(MAX_TIME_WARP_SECONDS);
    if network == Network::Testnet4 && height.is_multiple_of(INTERVAL) && warps {
        return Err(HeaderFault::TimeWarp);
    }
    let least = match network {
        Network::Bitcoin => {
            MAINNET_VERSIONS.iter().find(|(from, _)| height >= *from).map(|(_, least)| *least)
        }
        _ => Some(4),
    };
    match least {
        Some(least) if header.version() < least => Err(HeaderFault::ObsoleteVersion { least }),
        _ => Ok(()),
    }
}

fn required_bits(network: Network, earlier: &[RawHeader], height: u32, time: u32) -> CompactTarget {
    let parent = &earlier[earlier.len() - 1];
    if network == Network::Regtest {
        return parent.bits();
    }
    // The first block of the parent's period has that period's difficulty, also where others may be easier.
    let first = &earlier[earlier.len() - 1 - ((height - 1) % INTERVAL) as usize];
    if height.is_multiple_of(INTERVAL) {
        let timespan = parent.time().saturating_sub(first.time());
        CompactTarget::from_next_work_required(first.bits(), timespan.into(), network)
    } else if network == Network::Testnet4 && time.saturating_sub(parent.time()) > LATE_BLOCK_SECONDS {
        easiest(network).to_compact_lossy()
    } else {
        first.bits()
    }
}

fn easiest(network: Network) -> Target {
    network.params().max_attainable_target
}

fn expect_bits(header: &RawHeader, expected: CompactTarget) -> Result<(), HeaderFault> {
    let (found, expected) = (header.bits().to_consensus(), expected.to_consensus());
    if found == expected { Ok(()) } else { Err(HeaderFault::WrongDifficulty { found, expected }) }
}
