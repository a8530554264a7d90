#!/usr/bin/env bash
# Prints the size of each wheel and crate, and fails if one has less room left than it takes.
#   scripts/check-sizes.sh FILE...
set -euo pipefail

status=0
for file in "${@:?name a wheel or a crate}"; do
    # What each registry takes from a project that has not asked for more.
    case $file in
    *.whl) registry=PyPI limit_mb=100 ;;
    *.crate) registry=crates.io limit_mb=10 ;;
    *)
        echo "$file is neither a wheel nor a crate" >&2
        exit 2
        ;;
    esac
    bytes=$(wc -c <"$file")
    printf '%s: %d.%02d MB, of the %d MB that %s takes\n' \
        "${file##*/}" $((bytes / 1000000)) $((bytes / 10000 % 100)) "$limit_mb" "$registry"
    if ((2 * bytes > limit_mb * 1000000)); then
        echo "${file##*/} is over half of that; move some of its models into a package of their own" >&2
        status=1
    fi
done
exit $status
