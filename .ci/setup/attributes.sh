# shellcheck shell=bash
# setfacl and setfattr, to give files what a write must keep, and setpriv, to write and read them as other users.
if ! (command -v setfacl && command -v setfattr && command -v setpriv) >/dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends acl attr util-linux
fi
