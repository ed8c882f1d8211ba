# shellcheck shell=bash
# Sourced by each installer in this folder. Tools are cached outside the checkout and linked into $bin.

cache=${SEMEL_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/semel}
bin=$cache/bin
mkdir -p "$bin"
export PATH=$PATH:$bin

have() { command -v "$1" >/dev/null; }

# apt_install PACKAGE...: installs those that are missing.
apt_install() {
    dpkg -s "$@" >/dev/null 2>&1 && return
    have apt-get || { echo "install these with your package manager, then run again: $*" >&2; return 1; }
    local sudo=
    [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

# npm_install FOLDER PACKAGE@VERSION...: installs into $cache/FOLDER, once for each set of versions.
npm_install() {
    local folder=$cache/$1
    shift
    [ "$(cat "$folder/installed" 2>/dev/null)" = "$*" ] && return
    have npm || apt_install nodejs npm
    mkdir -p "$folder"
    npm install --prefix "$folder" --ignore-scripts --save-exact --no-audit --no-fund --loglevel=error "$@"
    echo "$*" >"$folder/installed"
}

# pip_install PACKAGE==VERSION...: installs into the environment $cache/python.
pip_install() {
    if [ ! -x "$cache/python/bin/pip" ]; then
        python3 -c 'import ensurepip' 2>/dev/null || apt_install python3 python3-venv
        python3 -m venv "$cache/python"
    fi
    "$cache/python/bin/pip" install --quiet "$@"
}

# crate_source NAME VERSION: prints the folder of that crate's unpacked source.
crate_source() {
    local folder=$cache/crates/$1-$2 archives
    if [ ! -d "$folder" ]; then
        (cd "$cache" && cargo info "$1@$2" >/dev/null) || return
        archives=("${CARGO_HOME:-$HOME/.cargo}"/registry/cache/*/"$1-$2.crate")
        mkdir -p "$cache/crates"
        tar -xzf "${archives[0]}" -C "$cache/crates" || return
    fi
    echo "$folder"
}
