#!/usr/bin/env bash
# Installs the PostgreSQL server. Each test that needs one starts its own, on loopback.
set -euo pipefail
# shellcheck source=tests/tools/common.sh
source "$(dirname "$0")/common.sh"

if have initdb && have postgres; then exit 0; fi
compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || apt_install postgresql
