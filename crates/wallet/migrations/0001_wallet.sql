-- Amounts are 64 unsigned bits stored as signed ones. Times are Unix seconds.

CREATE TABLE vault (
    only_row INTEGER PRIMARY KEY CHECK (only_row = 1),
    locked BLOB NOT NULL
) STRICT;

CREATE TABLE issuances (
    commitment BLOB PRIMARY KEY,
    genesis BLOB NOT NULL
) STRICT;

-- Only what the engine accepted. Every ancestor of a step is here too.
CREATE TABLE steps (
    id BLOB PRIMARY KEY,
    commitment BLOB NOT NULL REFERENCES issuances,
    body BLOB NOT NULL,
    -- For each input, the digests of its records.
    evidence BLOB NOT NULL,
    standing BLOB NOT NULL,
    -- Upper bounds on the size of the history that ends here.
    history_steps INTEGER NOT NULL,
    history_bytes INTEGER NOT NULL
) STRICT;

CREATE TABLE parents (
    child BLOB NOT NULL,
    parent BLOB NOT NULL,
    PRIMARY KEY (child, parent)
) STRICT, WITHOUT ROWID;

CREATE TABLE records (
    digest BLOB PRIMARY KEY,
    bytes BLOB NOT NULL
) STRICT;

-- Consignments that are not accepted yet: our own payments, and those that came too early.
CREATE TABLE unsettled (
    number INTEGER PRIMARY KEY,
    operation BLOB NOT NULL,
    own INTEGER NOT NULL,
    consignment BLOB NOT NULL
) STRICT;
CREATE INDEX unsettled_by_operation ON unsettled (operation);

-- No row is ever deleted: a right may arrive on a seal long after anyone expected it.
CREATE TABLE seals (
    concealed BLOB PRIMARY KEY,
    network TEXT NOT NULL,
    owner TEXT NOT NULL,
    -- Equal for seals that hide the same thing on the chain behind different secrets.
    spot BLOB NOT NULL,
    relative INTEGER NOT NULL,
    -- Whether another wallet has its key, because of a grant.
    shared INTEGER NOT NULL,
    encrypted BLOB NOT NULL
) STRICT;
CREATE INDEX seals_by_spot ON seals (spot);

CREATE TABLE invoices (
    seal BLOB PRIMARY KEY REFERENCES seals,
    text TEXT NOT NULL,
    cancelled INTEGER NOT NULL DEFAULT 0,
    expects_mail INTEGER NOT NULL
) STRICT;

CREATE TABLE payments (
    id BLOB PRIMARY KEY,
    state TEXT NOT NULL,
    -- Whether sync still looks at it.
    watched INTEGER NOT NULL,
    details TEXT NOT NULL,
    closing BLOB
) STRICT;
CREATE INDEX watched_payments ON payments (state) WHERE watched;

-- The invoices and challenges that a payment answers, so that none is answered twice.
CREATE TABLE answered (
    request BLOB PRIMARY KEY,
    payment BLOB NOT NULL REFERENCES payments
) STRICT;

CREATE TABLE rights (
    id BLOB PRIMARY KEY,
    commitment BLOB NOT NULL REFERENCES issuances,
    operation BLOB NOT NULL,
    position INTEGER NOT NULL,
    amount INTEGER NOT NULL,
    seal BLOB NOT NULL REFERENCES seals,
    state TEXT NOT NULL,
    note TEXT,
    spent_by BLOB REFERENCES payments,
    -- Whether it has ever counted as the wallet's.
    credited INTEGER NOT NULL,
    -- Whether it is another's, which this wallet may only redeem.
    delegated INTEGER NOT NULL,
    -- For a lost right, until when sync looks whether a reorg has brought it back.
    watch_until INTEGER
) STRICT;
CREATE INDEX rights_by_issuance ON rights (commitment, state);
CREATE INDEX rights_by_operation ON rights (operation);
CREATE INDEX rights_by_seal ON rights (seal);
CREATE INDEX rights_by_payment ON rights (spent_by);

CREATE TABLE challenges (
    hash BLOB PRIMARY KEY,
    text TEXT NOT NULL,
    -- The id of the grant that was checked, if a delegate asked.
    grant_id TEXT,
    honoured BLOB UNIQUE
) STRICT;
