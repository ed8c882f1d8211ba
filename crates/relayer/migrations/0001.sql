-- Times are Unix milliseconds.

-- One row: the registry that the closings are for.
CREATE TABLE relayer_network (
    id BIGINT PRIMARY KEY,
    chain_id BIGINT NOT NULL,
    registry BYTEA NOT NULL
);

CREATE TABLE relayer_keys (
    id BIGSERIAL PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    hash BYTEA NOT NULL UNIQUE,
    requests_per_second BIGINT NOT NULL,
    gas_per_day BIGINT NOT NULL,
    -- The UTC day that gas_used counts.
    gas_day BIGINT NOT NULL DEFAULT 0,
    gas_used BIGINT NOT NULL DEFAULT 0,
    revoked_at BIGINT
);

CREATE TABLE relayer_closings (
    id BIGSERIAL PRIMARY KEY,
    slot BYTEA NOT NULL UNIQUE,
    registration BYTEA NOT NULL,
    -- 0 queued, 1 submitted, 2 included, 3 final.
    stage BIGINT NOT NULL DEFAULT 0,
    -- When it arrived, or once it is final, when it became so.
    since BIGINT NOT NULL,
    -- The account that has leased it, and that account's transaction.
    sender BYTEA,
    nonce BIGINT,
    -- A block in which the slot was seen written.
    block BIGINT,
    -- The message in the slot, if it is not the registration's.
    rival BYTEA
);
CREATE INDEX relayer_closings_by_stage ON relayer_closings (stage, id);

CREATE TABLE relayer_senders (
    address BYTEA PRIMARY KEY,
    -- By the database's clock.
    lease_until BIGINT NOT NULL DEFAULT 0,
    -- The newest final block that it has acted on.
    final_number BIGINT,
    final_hash BYTEA
);

-- Kept until the nonce is final. Signing is deterministic, so these columns fix the bytes that are sent.
CREATE TABLE relayer_transactions (
    sender BYTEA NOT NULL,
    nonce BIGINT NOT NULL,
    gas_limit BIGINT NOT NULL,
    max_fee BIGINT NOT NULL,
    tip BIGINT NOT NULL,
    priced_at BIGINT NOT NULL,
    priced_block BIGINT NOT NULL,
    calldata BYTEA NOT NULL,
    PRIMARY KEY (sender, nonce)
);

CREATE TABLE relayer_mailboxes (
    name BYTEA PRIMARY KEY,
    -- The API key that opened it, or 0.
    api_key BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX relayer_mailboxes_by_key ON relayer_mailboxes (api_key, expires_at);

-- A row has a body or a receipt.
CREATE TABLE relayer_letters (
    id BIGSERIAL PRIMARY KEY,
    mailbox BYTEA NOT NULL,
    letter BYTEA NOT NULL,
    api_key BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    size BIGINT NOT NULL,
    receipt BYTEA,
    body BYTEA,
    UNIQUE (mailbox, letter)
);
CREATE INDEX relayer_letters_by_expiry ON relayer_letters (expires_at);
CREATE INDEX relayer_letters_by_size ON relayer_letters (size, api_key, expires_at);
