#!/usr/bin/env bash
# Builds the manual into target/book, and checks its links. It needs Python 3, and sets up mdBook.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup-mdbook.sh
.deps/mdbook/bin/mdbook build
python3 scripts/book/check_links.py target/book
