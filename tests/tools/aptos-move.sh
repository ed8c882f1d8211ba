#!/usr/bin/env bash
# Installs Initia's build of the Aptos Move compiler, unless the Aptos CLI is on PATH.
# Its licence is BUSL-1.1, so it is used for tests only and never shipped.
set -euo pipefail
# shellcheck source=tests/tools/common.sh
source "$(dirname "$0")/common.sh"

version=0.2.12
folder=$cache/aptos-move

have aptos && exit
have python3 || apt_install python3
[ "$(cat "$folder/installed" 2>/dev/null)" = "$version" ] && exit

case $(uname -s) in
    Darwin) library=libcompiler.dylib ;;
    *) library=libcompiler.$(uname -m).so ;;
esac
have npm || apt_install nodejs npm
mkdir -p "$folder"
cd "$folder"
# Only one file of the package is needed, and none of its dependencies.
archive=$(npm pack --silent "@initia/builder.js@$version")
tar -xzOf "$archive" "package/library/$library" >compiler
rm "$archive"
echo "$version" >installed
