name: corkboard
displayName: Corkboard
verifyAddresses: true
selfService: true
selfRenewingTokens: false
origins: ["http://127.0.0.1:8080"]
kinds:
  - name: corkboard.Organisation
    collections:
      - name: notes
        schema: {type: object, required: [colour], properties: {colour: {enum: [yellow, red, green, blue]}}}
# The codes are in the fragment, which a browser sends to no server.
links:
  invite: "http://127.0.0.1:8080/#invite?workspace=${workspace}&code=${code}&login=${login}"
  verify: "http://127.0.0.1:8080/#verify?code=${code}&login=${login}"
  reset: "http://127.0.0.1:8080/#reset?code=${code}&login=${login}"
