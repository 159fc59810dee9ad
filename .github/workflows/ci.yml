name: CI
on: [push, pull_request]
permissions:
  contents: read

jobs:
  tests:
    runs-on: ${{ matrix.os }}-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu, python: "3.11", session: tests }
          - { os: ubuntu, python: "3.12", session: tests }
          - { os: ubuntu, python: "3.13", session: tests }
          - { os: ubuntu, python: "3.11", session: lowest }
          - { os: ubuntu, python: "3.11", session: lint typecheck }
          - { os: ubuntu, python: "3.11", session: sdist }
          - { os: ubuntu, python: "3.11", session: slow }
          - { os: macos, python: "3.12", session: tests }
          - { os: windows, python: "3.12", session: tests }
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: pip install nox
      - run: nox -s ${{ matrix.session }}

  report:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install nox
      - run: nox -s report -- --junit reports/latest/junit.xml
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: report
          path: reports/latest
