# The TypeScript SDK's messages. It needs "npm ci", which is why it is not a part of buf.gen.yaml.
version: v2
clean: true
inputs:
  - directory: .
    paths: [messages/tenantry/v1]
plugins:
  - local: node_modules/.bin/protoc-gen-es
    out: client/typescript/src/generated
    opt: [target=ts, import_extension=js]
