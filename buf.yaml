version: v2
modules:
  - path: messages
lint:
  use: [STANDARD]
  ignore_only:
    # Records are versioned by the data directory's format, not by package.
    PACKAGE_VERSION_SUFFIX: [messages/tenantry/record]
