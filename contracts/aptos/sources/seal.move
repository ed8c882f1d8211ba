/// Single-use seals. Each closes once, over one 32-byte message, and only by its owner.
///
/// Verifiers read `Registry` and the entries of `closed` as raw bytes, so their layouts are part of the protocol.
module semel::seal {
    use std::signer;
    use std::vector;
    use aptos_std::table::{Self, Table};

    /// This account has had a seal with this serial number before.
    const ESERIAL_USED: u64 = 1;
    /// The signer has no open seal with this serial number.
    const ENOT_OPEN: u64 = 2;
    /// A message is 32 bytes long.
    const EMESSAGE_LENGTH: u64 = 3;
    /// There must be one serial number for each owner.
    const ELIST_LENGTHS: u64 = 4;

    struct SealId has copy, drop, store {
        owner: address,
        serial: u64
    }

    /// With neither `copy` nor `drop`, it exists once and ends only in `destroy`.
    struct Seal has store {
        id: SealId
    }

    struct Registry has key {
        open: Table<SealId, Seal>,
        /// Never changed or emptied: it outlives the transactions that nodes prune.
        closed: Table<SealId, vector<u8>>
    }

    fun init_module(publisher: &signer) {
        move_to(publisher, Registry { open: table::new(), closed: table::new() });
    }

    /// Gives the signer a seal under a serial number that it has never used.
    entry fun mint(owner: &signer, serial: u64) acquires Registry {
        let registry = borrow_global_mut<Registry>(@semel);
        let id = SealId { owner: signer::address_of(owner), serial };
        assert!(!table::contains(&registry.open, id) && !table::contains(&registry.closed, id), ESERIAL_USED);
        table::add(&mut registry.open, id, Seal { id });
    }

    /// Closes all of these seals of the signer over `message`, or none.
    ///
    /// It is not `public`, so no other contract that the owner calls can close a seal.
    entry fun close(owner: &signer, serials: vector<u64>, message: vector<u8>) acquires Registry {
        assert!(vector::length(&message) == 32, EMESSAGE_LENGTH);
        let registry = borrow_global_mut<Registry>(@semel);
        for (position in 0..vector::length(&serials)) {
            let id = SealId { owner: signer::address_of(owner), serial: *vector::borrow(&serials, position) };
            assert!(table::contains(&registry.open, id), ENOT_OPEN);
            destroy(table::remove(&mut registry.open, id), message, &mut registry.closed);
        }
    }

    fun destroy(seal: Seal, message: vector<u8>, closed: &mut Table<SealId, vector<u8>>) {
        let Seal { id } = seal;
        table::add(closed, id, message);
    }

    #[view]
    /// For each seal, whether it is open, and its message, which is empty unless it is closed.
    public fun states(owners: vector<address>, serials: vector<u64>): (vector<bool>, vector<vector<u8>>) acquires Registry {
        assert!(vector::length(&owners) == vector::length(&serials), ELIST_LENGTHS);
        let registry = borrow_global<Registry>(@semel);
        let (open, messages) = (vector[], vector[]);
        for (position in 0..vector::length(&owners)) {
            let id = SealId { owner: *vector::borrow(&owners, position), serial: *vector::borrow(&serials, position) };
            let message = if (table::contains(&registry.closed, id)) *table::borrow(&registry.closed, id) else vector[];
            vector::push_back(&mut open, table::contains(&registry.open, id));
            vector::push_back(&mut messages, message);
        };
        (open, messages)
    }

    #[test_only]
    public fun publish_for_test(publisher: &signer) {
        init_module(publisher)
    }

    #[test_only]
    public fun mint_for_test(owner: &signer, serial: u64) acquires Registry {
        mint(owner, serial)
    }

    #[test_only]
    public fun close_for_test(owner: &signer, serials: vector<u64>, message: vector<u8>) acquires Registry {
        close(owner, serials, message)
    }

    #[test_only]
    public fun key_for_test(owner: address, serial: u64): vector<u8> {
        std::bcs::to_bytes(&SealId { owner, serial })
    }
}
