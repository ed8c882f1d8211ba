#!/usr/bin/env bash
# Installs the stock OAuth and JWT libraries that the gate is tested against.
set -euo pipefail
# shellcheck source=tests/tools/common.sh
source "$(dirname "$0")/common.sh"

pip_install Authlib==1.9.6 'PyJWT[crypto]==2.15.1' requests==2.32.5

cat >"$bin/oauth-python" <<SCRIPT
#!/bin/sh
exec '$cache/python/bin/python' "\$@"
SCRIPT
chmod +x "$bin/oauth-python"
