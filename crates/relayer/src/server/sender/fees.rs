//! What a transaction offers, under the operator's cap.

use semel_ethereum::{Fees, Registration};

pub(super) const GWEI: u128 = 1_000_000_000;

/// The fees for a new transaction.
pub(super) fn first(market: Fees, cap: u128) -> Fees {
    // An offer too close to the cap could never be replaced, and would stay short of it for good.
    let max_fee = if raise(market.max_fee) > cap { cap } else { market.max_fee };
    Fees { max_fee, tip: market.tip.min(max_fee) }
}

/// The fees that replace `old`, or none if the cap leaves no room for that.
pub(super) fn replacement(old: Fees, market: Fees, cap: u128) -> Option<Fees> {
    let least = Fees { max_fee: raise(old.max_fee), tip: raise(old.tip) };
    let wanted = Fees { max_fee: least.max_fee.max(market.max_fee), tip: least.tip.max(market.tip) };
    (least.max_fee <= cap).then(|| first(wanted, cap))
}

/// Nodes take a replacement only if both fees rise by a tenth.
fn raise(fee: u128) -> u128 {
    fee.saturating_add(fee / 8 + 1)
}

/// The most that a transaction can cost.
pub(super) fn cost(gas: u64, fees: Fees) -> u128 {
    fees.max_fee.saturating_mul(gas.into())
}

/// How many closings fit in this much gas.
pub(super) fn closings_within(gas: u128) -> usize {
    let fits = |count: &usize| u128::from(Registration::gas_bound(*count)) <= gas;
    (1..=Registration::MAX_BATCH).take_while(fits).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replacements_rise_by_a_tenth_and_end_exactly_at_the_cap() {
        let market = Fees { max_fee: 100, tip: 0 };
        for cap in 1..2000 {
            let mut fees = first(market, cap);
            while let Some(next) = replacement(fees, market, cap) {
                assert!(next.max_fee * 10 >= fees.max_fee * 11 && next.tip * 10 >= fees.tip * 11);
                assert!(next.tip > fees.tip && next.tip <= next.max_fee);
                fees = next;
            }
            assert_eq!(fees.max_fee, cap);
        }
    }

    #[test]
    fn a_replacement_follows_the_market_up_to_the_cap() {
        let (old, spike) = (Fees { max_fee: 10, tip: 1 }, Fees { max_fee: 500, tip: 40 });
        assert_eq!(replacement(old, spike, 1000), Some(spike));
        assert_eq!(replacement(old, spike, 30), Some(Fees { max_fee: 30, tip: 30 }));
    }
}
