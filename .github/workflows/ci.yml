name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      # libtorch, PyTorch and a build with every feature need more room than a runner promises.
      - name: Free disk space
        run: |
          sudo rm -rf /usr/local/lib/android /usr/local/.ghcup /usr/share/dotnet /usr/share/swift /opt/hostedtoolcache
          df -h .

      # The setup scripts install Debian's packages, and Ubuntu's `chromium` is only a stub for a snap.
      # The container is started by hand, since a job's own `container` could not free the host's disk.
      # It is privileged, since the chaos test makes network namespaces and TAP devices.
      - name: Test and lint
        run: |
          docker run --rm --init --privileged --shm-size 1g --volume "$PWD:/iapetus" --workdir /iapetus \
            --env CARGO_INCREMENTAL=0 --env PIP_NO_CACHE_DIR=1 --env DEBIAN_FRONTEND=noninteractive \
            rust:1.95-bookworm bash -euc '
              apt-get update -qq
              apt-get install -qq --yes --no-install-recommends python3-pip python3-venv
              rustup component add clippy rustfmt
              git config --global --add safe.directory /iapetus
              .ci/run
            '
