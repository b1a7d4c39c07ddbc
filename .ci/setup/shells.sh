# shellcheck shell=bash
# zsh, for completion. Its module zpty gives it and bash a terminal.
if ! command -v zsh >/dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends zsh
fi
