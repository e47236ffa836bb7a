version: v2
plugins:
  - local: [go, run, google.golang.org/protobuf/cmd/protoc-gen-go]
    out: messages
    opt: paths=source_relative
  - local: [go, run, connectrpc.com/connect/cmd/protoc-gen-connect-go]
    out: messages
    opt: [paths=source_relative, simple]
  - local: [go, run, ./node/internal/openapi/protoc-gen-comments]
    out: node/internal/openapi
    strategy: all
  - local: [go, run, ./client/internal/protoc-gen-callers]
    out: client
    strategy: all
