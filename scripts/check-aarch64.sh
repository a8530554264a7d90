#!/usr/bin/env bash
# Checks that the default build compiles for 64-bit Arm Linux, which is what a Jetson runs.
#
# It uses rustup's standard library for that target where it is installed. Otherwise it unpacks
# Debian's compiler and its Arm standard library into .deps/aarch64.
set -euo pipefail
cd "$(dirname "$0")/.."

target=aarch64-unknown-linux-gnu
deps=$PWD/.deps/aarch64

# ring, the cryptography under TLS, compiles C even for a check.
if ! command -v aarch64-linux-gnu-gcc >/dev/null; then
    root=()
    [ "$(id -u)" = 0 ] || root=(sudo)
    "${root[@]}" apt-get update -qq
    "${root[@]}" apt-get install -qq --yes --no-install-recommends gcc-aarch64-linux-gnu libc6-dev-arm64-cross
fi

if [ ! -d "$(rustc --print target-libdir --target $target)" ]; then
    native=$(dpkg --print-architecture)
    if [ ! -e "$deps/unpacked" ]; then
        # Package lists of its own, so that the system is not told of a foreign architecture.
        mkdir -p "$deps/lists/partial" "$deps/packages"
        options=(-qq -o "Dir::State::Lists=$deps/lists" -o "Dir::Cache=$deps/lists"
            -o "APT::Architectures::=$native" -o APT::Architectures::=arm64)
        apt-get "${options[@]}" update
        compiler=(rustc-web libstd-rust-web-dev)
        mapfile -t libraries < <(apt-cache "${options[@]:1}" depends --recurse --important "${compiler[@]}" |
            grep -E '^(libstd-rust-web-[0-9.]+|libllvm[0-9]+|libz3-[0-9]+|libedit2|libxml2|libicu[0-9]+)$' | sort -u)
        (cd "$deps/packages" &&
            apt-get "${options[@]}" download "${compiler[@]}" "${libraries[@]}" libstd-rust-web-dev:arm64)
        for package in "$deps"/packages/*.deb; do dpkg-deb --extract "$package" "$deps"; done
        rm -r "$deps/lists" "$deps/packages"
        touch "$deps/unpacked"
    fi
    cat >"$deps/rustc" <<END
#!/bin/sh
LD_LIBRARY_PATH="$deps/usr/lib/$(uname -m)-linux-gnu:$deps/usr/lib" exec "$deps/usr/bin/rustc" --sysroot "$deps/usr" "\$@"
END
    chmod +x "$deps/rustc"
    export RUSTC=$deps/rustc
fi

cargo check --locked --target $target --target-dir target/aarch64 "$@"
