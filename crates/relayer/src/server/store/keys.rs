//! API keys and what they have used.

use std::{num::NonZeroU32, time::Duration};

use semel_core::Hash;
use semel_service::RetryAfter;
use sqlx::AnyConnection;

use super::{Store, signed, unsigned};
use crate::server::{ApiKey, Quota, now};

const DAY_MILLIS: i64 = 86_400_000;

type Row = (i64, String, i64, i64, i64, i64, Option<i64>);

macro_rules! select_keys {
    ($rest:literal) => {
        sqlx::query_as(concat!(
            "SELECT id, name, requests_per_second, gas_per_day, gas_day, gas_used, revoked_at FROM relayer_keys ",
            $rest
        ))
    };
}

fn api_key((id, name, rate, gas_per_day, gas_day, gas_used, revoked_at): Row) -> ApiKey {
    let requests_per_second = u32::try_from(rate).ok().and_then(NonZeroU32::new).unwrap_or(NonZeroU32::MIN);
    ApiKey {
        id,
        name,
        quota: Quota { requests_per_second, gas_per_day: unsigned(gas_per_day) },
        gas_used_today: if gas_day < now() / DAY_MILLIS { 0 } else { unsigned(gas_used) },
        revoked: revoked_at.is_some(),
    }
}

impl Store {
    /// False if the name is taken.
    pub(crate) async fn insert_key(&self, name: &str, hash: &Hash, quota: Quota) -> sqlx::Result<bool> {
        let inserted = sqlx::query(
            "INSERT INTO relayer_keys (name, hash, requests_per_second, gas_per_day) VALUES ($1, $2, $3, $4)
             ON CONFLICT DO NOTHING",
        )
        .bind(name)
        .bind(hash.as_bytes().to_vec())
        .bind(signed(quota.requests_per_second.get()))
        .bind(signed(quota.gas_per_day))
        .execute(self.database.writer())
        .await?;
        Ok(inserted.rows_affected() == 1)
    }

    pub(crate) async fn keys(&self) -> sqlx::Result<Vec<ApiKey>> {
        Ok(select_keys!("ORDER BY name")
            .fetch_all(self.database.reader())
            .await?
            .into_iter()
            .map(api_key)
            .collect())
    }

    pub(crate) async fn key_in_force(&self, hash: &Hash) -> sqlx::Result<Option<ApiKey>> {
        let query = select_keys!("WHERE hash = $1 AND revoked_at IS NULL").bind(hash.as_bytes().to_vec());
        Ok(query.fetch_optional(self.database.reader()).await?.map(api_key))
    }

    pub(crate) async fn has_key_in_force(&self) -> sqlx::Result<bool> {
        let query = sqlx::query("SELECT id FROM relayer_keys WHERE revoked_at IS NULL LIMIT 1");
        Ok(query.fetch_optional(self.database.reader()).await?.is_some())
    }

    /// Revoked keys count, so that revoking the last one does not open the relayer to all.
    pub(crate) async fn has_had_keys(&self) -> sqlx::Result<bool> {
        Ok(sqlx::query("SELECT id FROM relayer_keys LIMIT 1")
            .fetch_optional(self.database.reader())
            .await?
            .is_some())
    }

    pub(crate) async fn set_quota(&self, id: i64, quota: Quota) -> sqlx::Result<()> {
        sqlx::query("UPDATE relayer_keys SET requests_per_second = $1, gas_per_day = $2 WHERE id = $3")
            .bind(signed(quota.requests_per_second.get()))
            .bind(signed(quota.gas_per_day))
            .bind(id)
            .execute(self.database.writer())
            .await
            .map(drop)
    }

    pub(crate) async fn revoke_key(&self, id: i64) -> sqlx::Result<()> {
        let query =
            sqlx::query("UPDATE relayer_keys SET revoked_at = $1 WHERE id = $2 AND revoked_at IS NULL");
        query.bind(now()).bind(id).execute(self.database.writer()).await.map(drop)
    }
}

/// One key's gas quota, while a commit draws on it.
#[derive(Debug)]
pub(crate) struct Allowance {
    key: i64,
    per_day: u64,
    day: i64,
    used: u64,
}

impl Allowance {
    pub(crate) async fn load(connection: &mut AnyConnection, key: i64) -> sqlx::Result<Self> {
        let query = sqlx::query_as("SELECT gas_per_day, gas_day, gas_used FROM relayer_keys WHERE id = $1");
        let (per_day, day, used) = query.bind(key).fetch_one(connection).await?;
        Ok(Self { key, per_day: unsigned(per_day), day, used: unsigned(used) })
    }

    /// The day only moves forward, so replicas whose clocks differ renew it once.
    pub(crate) fn spend(&mut self, gas: u64, now: i64) -> Result<(), RetryAfter> {
        if now / DAY_MILLIS > self.day {
            (self.day, self.used) = (now / DAY_MILLIS, 0);
        }
        if gas > self.per_day.saturating_sub(self.used) {
            return Err(RetryAfter(Duration::from_millis(unsigned((self.day + 1) * DAY_MILLIS - now))));
        }
        self.used += gas;
        Ok(())
    }

    pub(crate) async fn save(&self, connection: &mut AnyConnection) -> sqlx::Result<()> {
        let query = sqlx::query("UPDATE relayer_keys SET gas_day = $1, gas_used = $2 WHERE id = $3");
        query.bind(self.day).bind(signed(self.used)).bind(self.key).execute(connection).await.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quota_renews_at_midnight_and_only_once() {
        let mut allowance = Allowance { key: 1, per_day: 10, day: 0, used: 4 };
        let wait = |millis: i64| Err(RetryAfter(Duration::from_millis(unsigned(millis))));
        assert_eq!(allowance.spend(7, DAY_MILLIS - 5), wait(5));
        assert_eq!(allowance.spend(6, DAY_MILLIS - 5), Ok(()));
        assert_eq!(allowance.spend(10, DAY_MILLIS), Ok(()));
        assert_eq!(allowance.spend(1, DAY_MILLIS - 5), wait(DAY_MILLIS + 5));
    }
}
