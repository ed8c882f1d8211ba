pragma circom 2.1.0;

include "poseidon.circom";

// Proves knowledge of the secret whose Poseidon hash is `digest`, for one transition of one issuance.
template KnowsSecret(digest) {
    // The public inputs, in the order that Semel gives them. Each is a high and a low half.
    signal input commitment[2];
    signal input transition[2];
    signal input secret;

    signal hash <== Poseidon(1)([secret]);
    hash === digest;

    // A public input that is in no constraint could be changed under some provers' setups.
    signal squares[4];
    for (var half = 0; half < 2; half++) {
        squares[half] <== commitment[half] * commitment[half];
        squares[2 + half] <== transition[half] * transition[half];
    }
}
