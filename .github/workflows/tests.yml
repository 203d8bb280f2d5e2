name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          # Coverage is cheap with sys.monitoring, which older versions of Python lack.
          - { name: Linux, os: ubuntu-latest, python: "3.14", coverage: --cov }
          - { name: Windows, os: windows-latest, python: "3.13" }
          - { name: macOS, os: macos-latest, python: "3.13" }
          - { name: numba's own pipeline, os: ubuntu-latest, python: "3.12", pipeline: numba }
    env:
      PYTEST_ADDOPTS: ${{ matrix.coverage }}
      COVERAGE_CORE: sysmon
      FASTSMOOTH_PIPELINE: ${{ matrix.pipeline }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install ".[test]"
      - run: python -c "import fastsmooth; fastsmooth.warmup(float32=True)"
      - run: python -m pytest -n auto
      - if: matrix.coverage
        run: python -m coverage report --format=markdown >> "$GITHUB_STEP_SUMMARY"

  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.10"
      - run: pip install uv
      - run: uv pip install --system --resolution lowest-direct --only-binary ":all:" -r pyproject.toml --extra test
      - run: python -c "import fastsmooth; fastsmooth.warmup(float32=True)"
      - run: python -m pytest -n auto

  lint-and-manual:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install ".[docs,lint]"
      - run: ruff check . && ruff format --check . && mypy
      - run: python -m sphinx -W docs build/manual
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: build/manual
