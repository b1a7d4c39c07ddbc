# shellcheck shell=bash
# Debian's Chromium, which opens examples/vite.
if ! command -v chromium >/dev/null; then
  apt-get -o DPkg::Lock::Timeout=600 update -qq
  DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600 install -y -qq --no-install-recommends chromium
fi
