//! What is kept for each funding account: its lease, its transactions and its view of finality.

use std::collections::BTreeMap;

use semel_ethereum::{Address, B256, Fees};
use sqlx::AnyConnection;

use super::{Store, Tracked, fixed, queue::update, signed, unsigned};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct BlockId {
    pub(crate) number: u64,
    pub(crate) hash: B256,
}

/// A transaction whose nonce is not final.
#[derive(Debug, Clone)]
pub(crate) struct Pending {
    pub(crate) nonce: u64,
    pub(crate) calldata: Vec<u8>,
    pub(crate) gas_limit: u64,
    pub(crate) fees: Fees,
    /// When its fees were set.
    pub(crate) priced_at: i64,
    /// The newest block at that time.
    pub(crate) priced_block: u64,
}

pub(super) async fn renew_lease(
    connection: &mut AnyConnection,
    sender: Address,
    until: i64,
) -> sqlx::Result<()> {
    let query = sqlx::query(
        "INSERT INTO relayer_senders (address, lease_until) VALUES ($1, $2)
         ON CONFLICT (address) DO UPDATE SET lease_until = excluded.lease_until",
    );
    query.bind(sender.to_vec()).bind(until).execute(connection).await.map(drop)
}

impl Store {
    pub(crate) async fn renew_lease(&self, sender: Address, until: i64) -> sqlx::Result<()> {
        renew_lease(&mut *self.database.writer().acquire().await?, sender, until).await
    }

    pub(crate) async fn final_block(&self, sender: Address) -> sqlx::Result<Option<BlockId>> {
        let query = sqlx::query_as::<_, (i64, Vec<u8>)>(
            "SELECT final_number, final_hash FROM relayer_senders WHERE address = $1 AND final_hash IS NOT NULL",
        );
        let row = query.bind(sender.to_vec()).fetch_optional(self.database.reader()).await?;
        row.map(|(number, hash)| Ok(BlockId { number: unsigned(number), hash: B256::new(fixed(&hash)?) }))
            .transpose()
    }

    /// The highest final block that another working replica has seen, or 0.
    pub(crate) async fn final_elsewhere(&self, own: Address) -> sqlx::Result<u64> {
        let query = sqlx::query_scalar(
            "SELECT COALESCE(MAX(final_number), 0) FROM relayer_senders WHERE address <> $1 AND lease_until > $2",
        );
        let query = query.bind(own.to_vec()).bind(self.database.now_millis().await?);
        query.fetch_one(self.database.reader()).await.map(unsigned)
    }

    /// Records a final block, and forgets the transactions before the sender's nonce there.
    pub(crate) async fn advance_finality(
        &self,
        sender: Address,
        block: BlockId,
        nonce: u64,
    ) -> sqlx::Result<()> {
        let mut transaction = self.begin_queue().await?;
        sqlx::query(
            "INSERT INTO relayer_senders (address, final_number, final_hash) VALUES ($1, $2, $3)
             ON CONFLICT (address) DO UPDATE SET final_number = excluded.final_number, final_hash = excluded.final_hash",
        )
        .bind(sender.to_vec())
        .bind(signed(block.number))
        .bind(block.hash.to_vec())
        .execute(&mut *transaction)
        .await?;
        let forget = sqlx::query("DELETE FROM relayer_transactions WHERE sender = $1 AND nonce < $2");
        forget.bind(sender.to_vec()).bind(signed(nonce)).execute(&mut *transaction).await?;
        transaction.commit().await
    }

    /// The sender's transactions from `nonce` on, by nonce.
    pub(crate) async fn pending(&self, sender: Address, nonce: u64) -> sqlx::Result<BTreeMap<u64, Pending>> {
        let query = sqlx::query_as::<_, (i64, Vec<u8>, i64, i64, i64, i64, i64)>(
            "SELECT nonce, calldata, gas_limit, max_fee, tip, priced_at, priced_block FROM relayer_transactions
             WHERE sender = $1 AND nonce >= $2",
        );
        let rows = query.bind(sender.to_vec()).bind(signed(nonce)).fetch_all(self.database.reader()).await?;
        let pending =
            rows.into_iter().map(|(nonce, calldata, gas_limit, max_fee, tip, priced_at, block)| Pending {
                nonce: unsigned(nonce),
                calldata,
                gas_limit: unsigned(gas_limit),
                fees: Fees { max_fee: unsigned(max_fee).into(), tip: unsigned(tip).into() },
                priced_at,
                priced_block: unsigned(block),
            });
        Ok(pending.map(|pending| (pending.nonce, pending)).collect())
    }

    /// Takes a nonce and stores its transaction, in one step. False if another process with this key took it.
    pub(crate) async fn add_pending(
        &self,
        sender: Address,
        pending: &Pending,
        batch: &[Tracked],
    ) -> sqlx::Result<bool> {
        let mut transaction = self.begin_queue().await?;
        let inserted = sqlx::query(
            "INSERT INTO relayer_transactions (sender, nonce, calldata, gas_limit, max_fee, tip, priced_at, priced_block)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING",
        )
        .bind(sender.to_vec())
        .bind(signed(pending.nonce))
        .bind(pending.calldata.clone())
        .bind(signed(pending.gas_limit))
        .bind(signed(pending.fees.max_fee))
        .bind(signed(pending.fees.tip))
        .bind(pending.priced_at)
        .bind(signed(pending.priced_block))
        .execute(&mut *transaction)
        .await?;
        if inserted.rows_affected() == 0 {
            return Ok(false);
        }
        // If the lease was lost meanwhile, the new holder finds that it has no such transaction, or that its
        // own left the slot open, and queues the closing again.
        let ids: Vec<_> = batch.iter().map(|closing| closing.id).collect();
        let change = format!("nonce = {}", signed(pending.nonce));
        update(&mut transaction, &change, "stage = 1 AND nonce IS NULL", &ids).await?;
        transaction.commit().await.map(|()| true)
    }

    /// Stores higher fees. False if another process with this key has already raised them as far.
    pub(crate) async fn reprice(&self, sender: Address, pending: &Pending) -> sqlx::Result<bool> {
        let updated = sqlx::query(
            "UPDATE relayer_transactions SET max_fee = $1, tip = $2, priced_at = $3, priced_block = $4
             WHERE sender = $5 AND nonce = $6 AND max_fee < $1",
        )
        .bind(signed(pending.fees.max_fee))
        .bind(signed(pending.fees.tip))
        .bind(pending.priced_at)
        .bind(signed(pending.priced_block))
        .bind(sender.to_vec())
        .bind(signed(pending.nonce))
        .execute(self.database.writer())
        .await?;
        Ok(updated.rows_affected() == 1)
    }
}
