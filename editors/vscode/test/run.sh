#!/bin/sh
# Packages the extension and drives it in real VS Code: code-server, seen through the `chromium` on PATH.
# It also needs `clangd` on PATH. Lua's source is downloaded into $ALIASD_PROGRAMS, unless it is there.
set -eu
cd "$(dirname "$0")/.."

sh test/download.sh
programs=${ALIASD_PROGRAMS:-$PWD/.code-server/programs}
python3 ../../benches/prepare.py "$programs" lua
node scripts/package.mjs
node test/editor.mjs "$programs/lua"
