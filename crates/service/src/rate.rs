//! Rate limits.

use std::{
    collections::HashMap,
    hash::Hash,
    num::NonZeroU32,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

/// Bounds the memory that a flood of new keys can take.
const MOST_KEYS: usize = 100_000;
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

/// So many events in a period. A whole period's worth may come at once.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rate {
    events: NonZeroU32,
    period: Duration,
}

impl Rate {
    /// This many a second.
    pub const fn per_second(events: NonZeroU32) -> Self {
        Self { events, period: Duration::from_secs(1) }
    }

    /// This many a minute.
    pub const fn per_minute(events: NonZeroU32) -> Self {
        Self { events, period: Duration::from_secs(60) }
    }
}

/// How long a refused client should wait.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RetryAfter(pub Duration);

impl RetryAfter {
    /// The value of a `Retry-After` header: rounded up, and at least one.
    pub fn seconds(self) -> u64 {
        self.0.as_secs().saturating_add((self.0.subsec_nanos() > 0).into()).max(1)
    }
}

/// A token bucket for each key, in this process's memory: each replica counts for itself.
#[derive(Debug)]
pub struct RateLimiter<K>(Mutex<Buckets<K>>);

#[derive(Debug)]
struct Buckets<K> {
    /// When each bucket will be full again. A full bucket needs no entry.
    full_at: HashMap<K, Instant>,
    swept_at: Instant,
}

impl<K> Default for RateLimiter<K> {
    fn default() -> Self {
        Self(Mutex::new(Buckets { full_at: HashMap::new(), swept_at: Instant::now() }))
    }
}

impl<K: Eq + Hash> RateLimiter<K> {
    /// Counts one event for `key`, unless that would exceed `rate`.
    pub fn check(&self, key: K, rate: Rate) -> Result<(), RetryAfter> {
        self.check_at(key, rate, Instant::now())
    }

    fn check_at(&self, key: K, rate: Rate, now: Instant) -> Result<(), RetryAfter> {
        let mut buckets = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if now >= buckets.swept_at + SWEEP_INTERVAL {
            buckets.full_at.retain(|_, full_at| *full_at > now);
            buckets.swept_at = now;
        }
        if buckets.full_at.len() >= MOST_KEYS && !buckets.full_at.contains_key(&key) {
            return Err(RetryAfter(SWEEP_INTERVAL));
        }
        let full_at = buckets.full_at.entry(key).or_insert(now);
        let with_this_one = now.max(*full_at) + rate.period / rate.events.get();
        let excess = with_this_one.saturating_duration_since(now + rate.period);
        if !excess.is_zero() {
            return Err(RetryAfter(excess));
        }
        *full_at = with_this_one;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const THREE_A_MINUTE: Rate = Rate::per_minute(NonZeroU32::MIN.saturating_add(2));

    #[test]
    fn a_burst_passes_and_then_the_key_waits_its_turn() {
        let (limiter, now) = (RateLimiter::default(), Instant::now());
        for _ in 0..3 {
            assert_eq!(limiter.check_at("a", THREE_A_MINUTE, now), Ok(()));
        }
        let wait = Duration::from_secs(20);
        assert_eq!(limiter.check_at("a", THREE_A_MINUTE, now), Err(RetryAfter(wait)));
        assert_eq!(limiter.check_at("b", THREE_A_MINUTE, now), Ok(()));
        assert_eq!(limiter.check_at("a", THREE_A_MINUTE, now + wait), Ok(()));
        assert_eq!(limiter.check_at("a", THREE_A_MINUTE, now + wait), Err(RetryAfter(wait)));
    }

    #[test]
    fn a_flood_of_keys_is_bounded_and_then_forgotten() {
        let (limiter, now) = (RateLimiter::default(), Instant::now());
        assert!((0..MOST_KEYS).all(|key| limiter.check_at(key, THREE_A_MINUTE, now).is_ok()));
        assert!(limiter.check_at(MOST_KEYS, THREE_A_MINUTE, now).is_err());
        assert!(limiter.check_at(0, THREE_A_MINUTE, now).is_ok());
        assert!(limiter.check_at(MOST_KEYS, THREE_A_MINUTE, now + Duration::from_secs(21)).is_ok());
    }

    #[test]
    fn retry_after_rounds_up() {
        let seconds = |millis| RetryAfter(Duration::from_millis(millis)).seconds();
        assert_eq!([0, 1, 1000, 1001].map(seconds), [1, 1, 1, 2]);
    }
}
