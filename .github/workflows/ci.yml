name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # Lints, each feature alone, and all tests on lavapipe, GL, SwiftShader and the CUDA stand-ins.
  linux:
    runs-on: ubuntu-latest
    # SwiftShader comes from a package that Debian has and Ubuntu has not.
    container: rust:1.95-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: rustup component add rustfmt clippy
      - run: .ci/run
      - run: scripts/with-adapter lavapipe scripts/test-outside --features wgpu

  # Every shader through RADV, NVK, FXC, DXC and Tint.
  shaders:
    runs-on: ubuntu-latest
    container: rust:1.95-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: scripts/check-shaders

  # The lints for Windows and macOS.
  platforms:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: scripts/check-platforms
        # A login shell, which has micromamba on its path.
        shell: bash -el {0}

  # The tests on the runner's own adapter: Metal, or DirectX 12's WARP.
  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: scripts/test
