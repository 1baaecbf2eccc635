#!/bin/sh
# Downloads code-server, and the Node that it needs, into .code-server, unless they are there.
set -eu
cd "$(dirname "$0")/.."
[ ! -e .code-server/ready ] || exit 0

mkdir -p .code-server
cd .code-server
echo '{"private": true}' >package.json
# Without install scripts no native module is compiled; the parts that are used here need none.
export npm_config_ignore_scripts=true npm_config_audit=false npm_config_fund=false npm_config_loglevel=error
npm install code-server@4.139.1 "node@npm:node-$(node -p 'process.platform + "-" + process.arch')@24"
(cd node_modules/code-server/lib/vscode && npm install --omit=dev && cd extensions && npm install --omit=dev)
touch ready
