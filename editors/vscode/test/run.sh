#!/bin/sh
# Packages the extension and drives it in real VS Code: code-server, seen through the `chromium` on PATH.
set -eu
cd "$(dirname "$0")/.."

sh test/download.sh
node scripts/package.mjs
node test/editor.mjs
