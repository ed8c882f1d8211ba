#!/usr/bin/env bash
# Installs anvil, forge and the Solidity compiler.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=tests/tools/common.sh
source "$here/common.sh"

# The compiler is always this one: another version would not reproduce the registry's bytecode.
npm_install ethereum @foundry-rs/anvil@1.7.1 @foundry-rs/forge@1.7.1 solc@0.8.30
install -m 755 "$here/solc.cjs" "$cache/ethereum/solc.cjs"

for tool in anvil forge; do
    have "$tool" && continue
    binaries=("$cache/ethereum/node_modules/@foundry-rs/$tool"-*/bin/"$tool")
    # npm unpacks it without the executable bit.
    chmod +x "${binaries[0]}"
    ln -sf "${binaries[0]}" "$bin/$tool"
done
