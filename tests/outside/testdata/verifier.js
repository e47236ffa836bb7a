// Verifies the token on each line of its input for the issuer and audience in its arguments, as a service would.
// For each it prints the subject, or why it has refused.
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import jwt from "jsonwebtoken";
import jwksClient from "jwks-rsa";

const [issuer, audience] = process.argv.slice(2);
const discovery = await (await fetch(`${issuer}/.well-known/openid-configuration`)).json();
const keys = jwksClient({ jwksUri: discovery.jwks_uri });
const findKey = (header, done) => keys.getSigningKey(header.kid, (error, key) => done(error, key?.getPublicKey()));

for await (const token of createInterface({ input: process.stdin })) {
  try {
    const claims = await promisify(jwt.verify)(token, findKey, { algorithms: ["RS256"], issuer, audience });
    console.log(claims.sub);
  } catch (error) {
    console.log(`refused: ${error.message}`);
  }
}
