#!/usr/bin/env bash
# The curve, Keccak and RLP libraries of tests/second_verifier.
set -euo pipefail
# shellcheck source=tests/tools/common.sh
source "$(dirname "$0")/common.sh"

pip_install coincurve==21.0.0 py-ed25519-zebra-bindings==1.3.0 py-ecc==8.0.0 pycryptodome==4.4.0 rlp==5.0.0
