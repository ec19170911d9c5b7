name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: bash .ci/run

  manual:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make manual-check

  versions:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: lowest releases, python: "3.11", pins: "python .ci/lowest.py" }
          - { name: newest Python, python: "3.14", pins: "cat constraints.txt" }
    name: ${{ matrix.name }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: ${{ matrix.pins }} > "$RUNNER_TEMP/pins.txt"
      - run: python -m pip install -c "$RUNNER_TEMP/pins.txt" -e ".[train,multiagent,tracking,cluster,test]"
      - run: python -m pytest -n 2 --dist worksteal

  # The same commands as a user without make would type.
  other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install -c constraints.txt -e ".[train,multiagent,tracking,cluster,dev]"
      - run: bash .ci/check-wheel python
      - run: python -m pytest -n 2 --dist worksteal
