/// Single-use seals. A seal is an owned object; closing it deletes the object and announces one message.
module semel::seal;

use sui::event;
use sui::package::{Self, UpgradeCap};

/// The package has been upgraded, so it can no longer be immutable from its first version.
const EAlreadyUpgraded: u64 = 0;

/// An open seal. It lacks `store`, so it cannot be transferred, shared, frozen or wrapped: it stays with its
/// owner until it closes. Its id is fresh from the runtime, which never issues one twice.
public struct Seal has key {
    id: UID,
}

/// The one message of a seal. The type `address` stands for any 32 bytes, so no length can be wrong.
public struct Closed has copy, drop {
    seal: ID,
    message: address,
}

/// Held by a package's own address once its upgrade capability is destroyed. Nodes prune the transaction
/// that did it, but never a live object.
public struct Immutable has key {
    id: UID,
}

/// Makes a seal that only `owner` can close.
public fun mint(owner: address, ctx: &mut TxContext) {
    transfer::transfer(Seal { id: object::new(ctx) }, owner);
}

/// Closes a seal over `message`.
public fun close(seal: Seal, message: address) {
    let Seal { id } = seal;
    event::emit(Closed { seal: id.to_inner(), message });
    id.delete();
}

/// Destroys the upgrade capability of a package that was never upgraded, and leaves a receipt with it.
public fun make_immutable(cap: UpgradeCap, ctx: &mut TxContext) {
    assert!(cap.version() == 1, EAlreadyUpgraded);
    transfer::transfer(Immutable { id: object::new(ctx) }, cap.package().to_address());
    package::make_immutable(cap);
}

#[test_only]
public fun parts(closed: &Closed): (ID, address) {
    (closed.seal, closed.message)
}
