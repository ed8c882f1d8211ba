// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.30;

import {SemelRegistry} from "../src/SemelRegistry.sol";

/// The cheat codes of forge that these tests use.
interface Vm {
    function accesses(address target) external returns (bytes32[] memory reads, bytes32[] memory writes);
    function addr(uint256 key) external pure returns (address);
    function assume(bool condition) external pure;
    function chainId(uint256 id) external;
    function load(address target, bytes32 position) external view returns (bytes32);
    function prank(address sender) external;
    function record() external;
    function sign(uint256 key, bytes32 digest) external pure returns (uint8 v, bytes32 r, bytes32 s);
}

contract SemelRegistryTest {
    Vm private constant VM = Vm(address(uint160(uint256(keccak256("hevm cheat code")))));
    uint256 private constant CURVE_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141;
    uint256 private constant OWNER = 0xa11ce;

    SemelRegistry private registry = new SemelRegistry();

    function testFuzz_ASlotIsWrittenOnceWhoeverSubmits(
        uint128 seed,
        bytes32 nullifier,
        bytes32[2] calldata messages,
        address[2] calldata senders
    ) external {
        VM.assume(messages[0] != 0);
        uint256 key = uint256(seed) + 1;
        for (uint256 i = 0; i < 2; ++i) {
            SemelRegistry.Entry memory entry = signed(key, nullifier, messages[i]);
            VM.prank(senders[i]);
            require(submit(entry) == 1 - i, "only the first entry writes");
            require(read(key, nullifier) == messages[0], "the first message stays");
        }
    }

    function testFuzz_TheFirstOfTwoRivalsInOneBatchWins(bytes32 nullifier, bytes32 first, bytes32 second) external {
        VM.assume(first != 0);
        SemelRegistry.Entry[] memory batch = new SemelRegistry.Entry[](2);
        batch[0] = signed(OWNER, nullifier, first);
        batch[1] = signed(OWNER, nullifier, second);
        registry.register(batch);
        require(read(OWNER, nullifier) == first, "the first message stays");
    }

    function testFuzz_AStrangerCannotTakeTheSlot(uint128 seed, bytes32 nullifier, bytes32 theirs, bytes32 ours)
        external
    {
        uint256 stranger = uint256(seed) + OWNER + 1;
        submit(signed(stranger, nullifier, theirs));
        submit(signed(OWNER, nullifier, ours));
        require(read(OWNER, nullifier) == ours && read(stranger, nullifier) == theirs, "each has a slot");
    }

    function testFuzz_ASubmitterCannotChangeTheMessage(bytes32 nullifier, bytes32 message, bytes32 other) external {
        VM.assume(message != other);
        SemelRegistry.Entry memory entry = signed(OWNER, nullifier, message);
        entry.message = other;
        submit(entry);
        require(read(OWNER, nullifier) == 0, "the slot stays open");
    }

    function testFuzz_ASignatureHoldsOnOneChain(uint32 chain, bytes32 nullifier) external {
        VM.assume(chain != block.chainid);
        SemelRegistry.Entry memory entry = signed(OWNER, nullifier, "message");
        VM.chainId(chain);
        submit(entry);
        require(read(OWNER, nullifier) == 0, "the slot stays open");
    }

    function testFuzz_ASignatureHoldsInOneRegistry(bytes32 nullifier) external {
        SemelRegistry.Entry memory entry = signed(OWNER, nullifier, "message");
        registry = new SemelRegistry();
        submit(entry);
        require(read(OWNER, nullifier) == 0, "the slot stays open");
    }

    function testFuzz_ABadEntryDoesNotFailItsBatch(SemelRegistry.Entry calldata junk) external {
        SemelRegistry.Entry[] memory batch = new SemelRegistry.Entry[](3);
        batch[0] = signed(OWNER, "before", "one");
        batch[1] = junk;
        batch[2] = signed(OWNER, "after", "two");
        registry.register(batch);
        require(read(OWNER, "before") == "one" && read(OWNER, "after") == "two", "both are written");
    }

    function testFuzz_AZeroMessageIsSkipped(bytes32 nullifier) external {
        require(submit(signed(OWNER, nullifier, 0)) == 0, "nothing is written");
    }

    function testFuzz_ASignatureWithNoSignerIsSkipped(bytes32 nullifier) external {
        require(submit(SemelRegistry.Entry(nullifier, "message", 0, 0)) == 0, "nothing is written");
    }

    function test_AHighSIsSkipped() external {
        SemelRegistry.Entry memory entry = signed(OWNER, "nullifier", "message");
        entry.yParityAndS = bytes32(CURVE_ORDER / 2 + 1);
        require(submit(entry) == 0, "nothing is written");
        entry.yParityAndS = bytes32(CURVE_ORDER / 2);
        require(submit(entry) == 1, "the highest low s has some signer");
    }

    function testFuzz_TheMessageIsWhereProofsLookForIt(bytes32 nullifier, bytes32 message) external {
        submit(signed(OWNER, nullifier, message));
        bytes32[] memory slots = new bytes32[](2);
        slots[1] = keccak256(abi.encode(nullifier, VM.addr(OWNER)));
        require(VM.load(address(registry), keccak256(abi.encode(slots[1], 0))) == message, "in storage");
        bytes32[] memory found = registry.messages(slots);
        require(found.length == 2 && found[0] == 0 && found[1] == message, "in order");
    }

    function signed(uint256 key, bytes32 nullifier, bytes32 message)
        private
        view
        returns (SemelRegistry.Entry memory)
    {
        bytes32 kind = keccak256("Registration(bytes32 nullifier,bytes32 message)");
        bytes32 content = keccak256(abi.encode(kind, nullifier, message));
        (uint8 v, bytes32 r, bytes32 s) =
            VM.sign(key, keccak256(abi.encodePacked("\x19\x01", registry.domainSeparator(), content)));
        return SemelRegistry.Entry(nullifier, message, r, s | bytes32(uint256(v - 27) << 255));
    }

    /// Returns how many storage writes the entry caused.
    function submit(SemelRegistry.Entry memory entry) private returns (uint256) {
        SemelRegistry.Entry[] memory batch = new SemelRegistry.Entry[](1);
        batch[0] = entry;
        VM.record();
        registry.register(batch);
        (, bytes32[] memory writes) = VM.accesses(address(registry));
        return writes.length;
    }

    function read(uint256 key, bytes32 nullifier) private view returns (bytes32) {
        return registry.nullifiers(keccak256(abi.encode(nullifier, VM.addr(key))));
    }
}
