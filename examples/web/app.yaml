name: corkboard
displayName: Corkboard
verifyAddresses: true
selfService: true
selfRenewingTokens: false
origins: ["http://127.0.0.1:8080"]
# The codes are in the fragment, which a browser sends to no server.
links:
  invite: "http://127.0.0.1:8080/#invite?workspace=${workspace}&code=${code}&login=${login}"
  verify: "http://127.0.0.1:8080/#verify?code=${code}&login=${login}"
  reset: "http://127.0.0.1:8080/#reset?code=${code}&login=${login}"
