# shellcheck shell=bash
# node22, node24, node26, bun, deno, moto_server and aws-lambda-ric, linked into one folder so that `node` stays as it is.
runtimes=${XDG_CACHE_HOME:-$HOME/.cache}/dotsops-runtimes
mkdir -p "$runtimes/bin"
for link in node22:node22/node node24:node24/node node26:node26/node bun:bun/bun deno:deno/deno moto_server:moto/moto_server; do
  target=${link#*:}
  folder=$(../shared/tools/peers "${target%/*}")
  ln -sfn "$folder/${target#*/}" "$runtimes/bin/${link%:*}"
done

# Installing AWS's client compiles curl, so it is done once. It needs cmake and a C++ compiler.
client=test/interop/runtimes/lambda-client
if ! cmp -s "$client/package-lock.json" "$runtimes/lambda-client/installed.json"; then
  mkdir -p "$runtimes/lambda-client"
  cp "$client"/package*.json "$runtimes/lambda-client"
  (cd "$runtimes/lambda-client" && CFLAGS=-O0 npm ci --loglevel=error && cp package-lock.json installed.json)
fi
ln -sfn "$runtimes/lambda-client/node_modules/aws-lambda-ric/index.mjs" "$runtimes/bin/aws-lambda-ric"
export PATH=$runtimes/bin:$PATH
