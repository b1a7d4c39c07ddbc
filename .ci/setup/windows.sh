# shellcheck shell=bash
# Wine and Windows's own Node. The first run installs both.
../shared/tools/windows-node --version </dev/null >/dev/null
windows=${XDG_CACHE_HOME:-$HOME/.cache}/dotsops-windows
mkdir -p "$windows"
ln -sfn "$(realpath ../shared/tools/windows-node)" "$windows/windows-node"
export PATH=$PATH:$windows
