#!/usr/bin/env bash
# Writes docs/reference/commands.md and docs/reference/settings.md again from the code. The tests that
# write them otherwise check that they are up to date. The arguments go to `cargo test`: after
# scripts/test.sh, `--workspace --all-features` saves a second build.
set -euo pipefail
cd "$(dirname "$0")/.."

UPDATE_MANUAL=1 cargo test --locked --lib --test suite "$@" the_generated_page
