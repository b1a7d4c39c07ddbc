# shellcheck shell=bash
# unshare and ip, with which test/interop/isolate makes a network namespace.
if ! (PATH=$PATH:/usr/sbin:/sbin && command -v unshare && command -v ip) >/dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends util-linux iproute2
fi
