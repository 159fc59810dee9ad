name: CI
on: [push, pull_request]
permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        include:
          - { python: "3.11", session: tests }
          - { python: "3.12", session: tests }
          - { python: "3.13", session: tests }
          - { python: "3.11", session: lowest }
          - { python: "3.11", session: lint typecheck }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install nox
      - run: nox -s ${{ matrix.session }}

  report:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install nox
      - run: nox -s report -- --junit reports/latest/junit.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: report
          path: reports/latest
