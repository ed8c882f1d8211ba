//! The registry's interface, as in `SemelRegistry.sol`.

alloy_sol_types::sol! {
    struct Registration {
        bytes32 nullifier;
        bytes32 message;
    }

    struct Entry {
        bytes32 nullifier;
        bytes32 message;
        bytes32 r;
        bytes32 y_parity_and_s;
    }

    function register(Entry[] entries);
    function messages(bytes32[] slots) returns (bytes32[]);
}
