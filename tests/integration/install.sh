#!/bin/bash
# Installs the real Home Assistant and Node-RED for the integration tests, outside the checkout.
# Safe to run again: what is there already is left alone.
# Needs Python 3.13 (on PATH, in pyenv, or named by HA_PYTHON), Node 18 or 20+ with npm, and a C compiler.
set -euo pipefail

cache=${XDG_CACHE_HOME:-$HOME/.cache}
# 2025.4.4 is the newest release that accepts Python 3.13.0; Node-RED 5 no longer runs on Node 20.
home_assistant="homeassistant==2025.4.4 paho-mqtt==2.1.0"
node_red="node-red@4"

fail() {
    echo "$0: $*" >&2
    exit 1
}

python_3_13() {
    local candidate pyenv_root=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "$HOME/.pyenv")}
    # Each is run, because a pyenv shim is on PATH even for a version that is not selected.
    for candidate in "${HA_PYTHON:-python3.13}" python3 "$pyenv_root"/versions/3.13*/bin/python; do
        "$candidate" -c 'import sys; assert sys.version_info[:2] == (3, 13); print(sys.executable)' 2>/dev/null && return
    done
    fail "Home Assistant needs Python 3.13. Put python3.13 on PATH, run 'pyenv install 3.13', or set HA_PYTHON."
}

install_home_assistant() {
    local venv=$1 python
    python=$(python_3_13)
    "$python" -m venv --clear "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check uv
    # --exclude-newer holds the dependencies that Home Assistant does not pin at its release date.
    # shellcheck disable=SC2086
    UV_PYTHON_DOWNLOADS=never "$venv/bin/uv" pip install --quiet --compile-bytecode --python "$venv/bin/python" \
        --exclude-newer 2025-04-26 $home_assistant
}

install_node_red() {
    command -v npm >/dev/null || fail "Node-RED needs Node and npm. On Debian: apt-get install nodejs npm"
    mkdir -p "$1"
    npm install --prefix "$1" --no-package-lock --no-audit --no-fund --omit=optional --loglevel=error "$node_red"
}

# ensure FOLDER WHAT INSTALLER. The stamp is written last, so an interrupted install is made again.
ensure() {
    if [ "$(cat "$1/installed" 2>/dev/null)" != "$2" ]; then
        echo "Installing $2 in $1"
        "$3" "$1"
        echo "$2" > "$1/installed"
    fi
}

ensure "$cache/lightloop-home-assistant" "$home_assistant" install_home_assistant
ensure "$cache/lightloop-node-red" "$node_red" install_node_red
