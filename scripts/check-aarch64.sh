#!/usr/bin/env bash
# Builds the program with libtorch for 64-bit Arm Linux, which is what a Jetson runs, and tries it under
# qemu-user: against this machine's build, as a host among this machine's, and against reference logits.
# BINARY names this machine's build, if there is one.
#
# It uses rustup's standard library for that target where it is installed. Otherwise it unpacks
# Debian's compiler and its Arm standard library into .deps/aarch64.
set -euo pipefail
cd "$(dirname "$0")/.."

target=aarch64-unknown-linux-gnu
deps=$PWD/.deps/aarch64

if ! command -v aarch64-linux-gnu-g++ >/dev/null || ! command -v qemu-aarch64 >/dev/null; then
    root=()
    [ "$(id -u)" = 0 ] || root=(sudo)
    "${root[@]}" apt-get update -qq
    "${root[@]}" apt-get install -qq --yes --no-install-recommends g++-aarch64-linux-gnu qemu-user
fi

compiler=()
if [ ! -d "$(rustc --print target-libdir --target $target)" ]; then
    native=$(dpkg --print-architecture)
    if [ ! -e "$deps/unpacked" ]; then
        # Package lists of its own, so that the system is not told of a foreign architecture.
        mkdir -p "$deps/lists/partial" "$deps/packages"
        options=(-qq -o "Dir::State::Lists=$deps/lists" -o "Dir::Cache=$deps/lists"
            -o "APT::Architectures::=$native" -o APT::Architectures::=arm64)
        apt-get "${options[@]}" update
        packages=(rustc-web libstd-rust-web-dev)
        mapfile -t libraries < <(apt-cache "${options[@]:1}" depends --recurse --important "${packages[@]}" |
            grep -E '^(libstd-rust-web-[0-9.]+|libllvm[0-9]+|libz3-[0-9]+|libedit2|libxml2|libicu[0-9]+)$' | sort -u)
        (cd "$deps/packages" &&
            apt-get "${options[@]}" download "${packages[@]}" "${libraries[@]}" libstd-rust-web-dev:arm64)
        for package in "$deps"/packages/*.deb; do dpkg-deb --extract "$package" "$deps"; done
        rm -r "$deps/lists" "$deps/packages"
        touch "$deps/unpacked"
    fi
    cat >"$deps/rustc" <<END
#!/bin/sh
LD_LIBRARY_PATH="$deps/usr/lib/$(uname -m)-linux-gnu:$deps/usr/lib" exec "$deps/usr/bin/rustc" --sysroot "$deps/usr" "\$@"
END
    chmod +x "$deps/rustc"
    compiler=(RUSTC="$deps/rustc")
fi

scripts/setup-libtorch.sh aarch64
env "${compiler[@]}" LIBTORCH="$PWD/.deps/libtorch-aarch64" \
    CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
    cargo build --release --locked --features torch --target $target --target-dir target/aarch64
arm=(qemu-aarch64 -L /usr/aarch64-linux-gnu "target/aarch64/$target/release/iapetus")
if [ -z "${BINARY:-}" ]; then
    cargo build --release --locked
    BINARY=target/release/iapetus
fi

scratch=$(mktemp -d)
boards=()
trap 'kill "${boards[@]}" 2>/dev/null || true; wait; rm -r "$scratch"' EXIT

for run in "paper --policy "{iapetus-search,iapetus,phoenix} earth-observation; do
    read -ra words <<<"run $run --set time.horizon_s=60 --force"
    "$BINARY" "${words[@]}" --out "$scratch/here" >/dev/null
    "${arm[@]}" "${words[@]}" --out "$scratch/arm" >/dev/null
    # The columns up to the outcome. The processors' mathematical libraries may round otherwise.
    diff <(cut -d, -f1-4 "$scratch/here/tasks.csv") <(cut -d, -f1-4 "$scratch/arm/tasks.csv")
    differing=$(diff "$scratch"/{here,arm}/tasks.csv | grep -c '^>' || true)
    echo "$run: the same $(($(wc -l <"$scratch/arm/tasks.csv") - 1)) outcomes; $differing rows differ in a figure."
done

node=(node examples/deployment/scenario.toml --set time.horizon_s=20 --set workload.images=8)
"$BINARY" certificates examples/deployment/scenario.toml --out "$scratch/keys" >/dev/null
"${arm[@]}" "${node[@]}" --host orin-a --certificates "$scratch/keys/orin-a" &
boards+=($!)
"$BINARY" "${node[@]}" --host orin-b --certificates "$scratch/keys/orin-b" &
boards+=($!)
"$BINARY" "${node[@]}" --host desktop --certificates "$scratch/keys/desktop" --out "$scratch/deployed"
for board in "${boards[@]}"; do wait "$board"; done
[ "$(grep -c ,accomplished, "$scratch/deployed/tasks.csv")" = 10 ]
echo "A deployment whose source is on the Arm host accomplishes all 10 tasks."

# libtorch crashes when the kernel's files describe an x86 processor, so qemu gets a root whose files
# describe an Arm one.
root=$scratch/root
mkdir -p "$root/proc"
ln -s /usr/aarch64-linux-gnu/lib "$root/lib"
for core in $(seq 0 $(($(nproc --all) - 1))); do
    registers=$root/sys/devices/system/cpu/cpu$core/regs/identification
    mkdir -p "$registers"
    echo 0x00000000414fd0b1 >"$registers/midr_el1"
    printf '%s\t: %s\n' processor "$core" Features 'fp asimd' 'CPU implementer' 0x41 'CPU architecture' 8 \
        'CPU variant' 0x4 'CPU part' 0xd0b 'CPU revision' 1
    echo
done >"$root/proc/cpuinfo"
python3 scripts/check_logits.py qemu-aarch64 -cpu cortex-a76 -L "$root" "${arm[-1]}"
