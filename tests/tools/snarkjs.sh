#!/usr/bin/env bash
# Installs snarkjs and the circom compiler, which make the execution proofs that the tests check.
set -euo pipefail
# shellcheck source=tests/tools/common.sh
source "$(dirname "$0")/common.sh"

npm_install snarkjs snarkjs@0.7.6 circom2@0.2.23 circomlib@2.0.5 poseidon-lite@0.3.0

# Runs a script of examples/secret-knowledge with these packages in reach.
cat >"$bin/snarkjs-node" <<SCRIPT
#!/bin/sh
NODE_PATH='$cache/snarkjs/node_modules' exec node "\$@"
SCRIPT
chmod +x "$bin/snarkjs-node"
