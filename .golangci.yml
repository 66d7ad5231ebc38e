version: "2"
linters:
  default: standard
  enable:
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - revive
    - testifylint
    - unconvert
    - unparam
    - usetesting
  settings:
    misspell:
      ignore-rules: [neighbour, behaviour, ect] # ECT is a codepoint of ECN
    testifylint:
      # Exact arithmetic is compared exactly, and a table may go on after one row fails.
      disable: [float-compare, require-error]
  exclusions:
    presets: [std-error-handling]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
