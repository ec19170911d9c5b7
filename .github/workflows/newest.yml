# The kernels use undocumented parts of numba and LLVM, so pyproject.toml bounds both.
# This tries releases past those bounds. When it passes, raise them.
name: Newest numba

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install -c constraints.txt -e ".[train,multiagent,tracking,cluster,dev]"
      # pip reports the conflict with our bounds, and installs them all the same.
      - run: python -m pip install --upgrade numba llvmlite
      - run: python -m numba --sysinfo
      - run: python -m pytest -n 2 --dist worksteal
