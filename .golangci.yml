version: "2"
run:
  timeout: 20m
linters:
  default: standard
  enable: [bodyclose, copyloopvar, durationcheck, errorlint, gocritic, lll, misspell, nilerr, nolintlint, revive, unconvert, usestdlibvars, wastedassign]
  settings:
    lll: {line-length: 120, tab-width: 4}
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
  exclusions:
    rules:
      # Examples show the calls that matter, as a reader would write them.
      - {path: example_test\.go, linters: [errcheck, gocritic]}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
