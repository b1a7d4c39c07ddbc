# shellcheck shell=bash
# R, with the libraries through which its lockbox and encryptedCredentials packages read their files.
if ! Rscript -e 'library(sodium); library(yaml)' >/dev/null 2>&1; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends r-base-core r-cran-sodium r-cran-yaml
fi
