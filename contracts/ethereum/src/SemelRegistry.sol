// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

/// @title Semel's nullifier registry
/// @notice Writes a message once for each pair of nullifier and signer, whoever submits the signature.
/// @dev It has no owner, upgrade or immutable, so its runtime code is the same on every chain.
contract SemelRegistry {
    /// @dev The signature is in the compact form of EIP-2098.
    struct Entry {
        bytes32 nullifier;
        bytes32 message;
        bytes32 r;
        bytes32 yParityAndS;
    }

    bytes32 private constant DOMAIN_TYPE =
        keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
    bytes32 private constant REGISTRATION_TYPE = keccak256("Registration(bytes32 nullifier,bytes32 message)");
    uint256 private constant HALF_CURVE_ORDER = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0;

    /// @notice The message at `keccak256(abi.encode(nullifier, signer))`, or zero while that slot is open.
    /// @dev Storage proofs rely on this being the first state variable.
    mapping(bytes32 slot => bytes32 message) public nullifiers;

    /// @notice Registers each entry, skipping any that is invalid or whose slot is already written.
    function register(Entry[] calldata entries) external {
        bytes32 domain = domainSeparator();
        for (uint256 i = 0; i < entries.length; ++i) {
            Entry calldata entry = entries[i];
            // Zero is how an open slot reads.
            if (entry.message == 0) continue;
            address signer = recover(domain, entry);
            if (signer == address(0)) continue;
            bytes32 slot = keccak256(abi.encode(entry.nullifier, signer));
            if (nullifiers[slot] == 0) nullifiers[slot] = entry.message;
        }
    }

    /// @notice Reads many slots in one call.
    function messages(bytes32[] calldata slots) external view returns (bytes32[] memory found) {
        found = new bytes32[](slots.length);
        for (uint256 i = 0; i < slots.length; ++i) {
            found[i] = nullifiers[slots[i]];
        }
    }

    /// @notice The EIP-712 domain, which binds a signature to this chain and this address.
    function domainSeparator() public view returns (bytes32) {
        return keccak256(abi.encode(DOMAIN_TYPE, keccak256("Semel"), keccak256("1"), block.chainid, address(this)));
    }

    /// @dev The zero address if the signature is invalid or has a high s.
    function recover(bytes32 domain, Entry calldata entry) private pure returns (address) {
        uint256 s = uint256(entry.yParityAndS) & (type(uint256).max >> 1);
        if (s > HALF_CURVE_ORDER) return address(0);
        uint8 v = uint256(entry.yParityAndS) >> 255 == 0 ? 27 : 28;
        bytes32 signed = keccak256(abi.encode(REGISTRATION_TYPE, entry.nullifier, entry.message));
        return ecrecover(keccak256(abi.encodePacked("\x19\x01", domain, signed)), v, entry.r, bytes32(s));
    }
}
