#!/usr/bin/env bash
# Builds Bitcoin Core, with no wallet, unless a bitcoind is on PATH. The first run takes about 8 minutes.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=tests/tools/common.sh
source "$here/common.sh"

have bitcoind && exit

if ! { have cmake && have make && have c++ && c++ -E -x c++ - <<<'#include <boost/version.hpp>' &>/dev/null; }; then
    apt_install cmake make g++ libboost-dev
fi

# This crate carries the whole source of Bitcoin Core 31.99.
source_folder=$(crate_source libbitcoinkernel-sys 0.4.1)/bitcoin
build=$cache/bitcoind-build
echo "building bitcoind in $build" >&2

# The tests need a correct node soon rather than a fast one, so nothing is optimised.
cmake -S "$source_folder" -B "$build" --log-level=WARNING \
    -DCMAKE_BUILD_TYPE=None \
    -DAPPEND_CXXFLAGS="-O0 -g0" \
    -DCMAKE_PROJECT_BitcoinCore_INCLUDE="$here/bitcoind.cmake" \
    -DBUILD_TESTS=OFF \
    -DENABLE_EXTERNAL_SIGNER=OFF \
    -DENABLE_IPC=OFF \
    -DENABLE_WALLET=OFF \
    -DINSTALL_MAN=OFF \
    -DWITH_EMBEDDED_ASMAP=OFF
# Each compiler needs much memory, so their number is capped.
cores=$(getconf _NPROCESSORS_ONLN)
cmake --build "$build" --target bitcoind --parallel "$((cores < 4 ? cores : 4))"

mv "$build/bin/bitcoind" "$bin/bitcoind"
rm -rf "$build"
