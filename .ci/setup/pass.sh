# shellcheck shell=bash
# The password manager of the manual's recipe.
command -v pass >/dev/null || { apt-get update -qq && apt-get install -y -qq --no-install-recommends pass; }
