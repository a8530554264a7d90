# Builds what a release consists of. A tag such as v1.2.3 also gets a draft release with those files.
# Nothing here uploads to PyPI or crates.io.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  CARGO_INCREMENTAL: "0"
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  crates:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      - name: Install Rust
        run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal

      - name: Check that the tag is the version
        if: github.ref_type == 'tag'
        run: |
          for file in Cargo.toml python/pyproject.toml; do
            grep -qxF "version = \"${GITHUB_REF_NAME#v}\"" "$file" ||
              { echo "$file does not have the version of $GITHUB_REF_NAME" >&2; exit 1; }
          done

      - name: Package the crates
        run: |
          cargo package --workspace --exclude iapetus-python --no-verify --locked
          scripts/check-sizes.sh target/package/*.crate

  linux:
    needs: crates
    strategy:
      fail-fast: false
      matrix:
        include:
          - { arch: x86_64, runner: ubuntu-24.04 }
          - { arch: aarch64, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    # Its glibc is 2.28, so what it builds also runs on a cluster's RHEL 8 and on a Jetson's Ubuntu.
    container: quay.io/pypa/manylinux_2_28_${{ matrix.arch }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      - name: Install Rust, and choose the oldest Python that the package allows
        shell: bash
        run: |
          curl --proto '=https' --tlsv1.2 --silent --show-error --fail https://sh.rustup.rs |
            sh -s -- -y --profile minimal --default-toolchain "$RUSTUP_TOOLCHAIN"
          printf '%s\n' "$HOME/.cargo/bin" /opt/python/cp310-cp310/bin >>"$GITHUB_PATH"

      - name: Build the wheel and the program, and try each
        run: |
          scripts/build-release.sh wheel dist
          scripts/build-release.sh program dist

      - uses: actions/upload-artifact@v4
        with:
          name: linux-${{ matrix.arch }}
          path: dist/
          if-no-files-found: error

  draft:
    if: github.ref_type == 'tag'
    needs: linux
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true

      - name: Draft the release
        working-directory: dist
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum -- iapetus-* >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --notes "See CHANGELOG.md." -- *
