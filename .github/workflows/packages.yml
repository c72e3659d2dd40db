name: Packages

on:
  push:
    branches: [main]
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # A wheel and an archive of the command for each system. Each is tried before it is kept.
  build:
    strategy:
      fail-fast: false
      matrix:
        # The command for Linux needs the glibc that it was built with, so it is built on an old one.
        os: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: scripts/build-wheel
      - run: scripts/test-wheel
      - run: cargo build --release --locked
      - run: scripts/pack-command
      - uses: actions/upload-artifact@v4
        with:
          name: pivotless-${{ runner.os }}-${{ runner.arch }}
          path: target/packages/*
          if-no-files-found: error
