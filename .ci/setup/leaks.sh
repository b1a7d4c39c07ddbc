# shellcheck shell=bash
# actionlint for the manual's workflow, and pino for its recipe.
leaks=${XDG_CACHE_HOME:-$HOME/.cache}/dotsops-leaks
[[ -x $leaks/actionlint/bin/actionlint ]] || micromamba create -y -q -p "$leaks/actionlint" -c conda-forge actionlint
[[ -d $leaks/node_modules/pino ]] || npm install --prefix "$leaks" --no-audit --no-fund --loglevel=error pino@10
mkdir -p "$leaks/bin"
ln -sfn "$leaks/actionlint/bin/actionlint" "$leaks/bin/actionlint"
ln -sfn "$leaks/node_modules/pino/bin.js" "$leaks/bin/pino"
export PATH=$leaks/bin:$PATH
