version: "2"
run:
  timeout: 20m
linters:
  default: standard
  enable: [bodyclose, copyloopvar, durationcheck, errorlint, gocritic, misspell, nilerr, nolintlint, revive, unconvert, usestdlibvars, wastedassign]
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
  exclusions:
    rules:
      # Examples show the calls that matter, as a reader would write them.
      - {path: example_test\.go, linters: [errcheck, gocritic]}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
