// Runs oidc-provider on loopback for the callback and client secret in its arguments, and prints its issuer.
// Whoever is named in login_hint signs in and consents at once.
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";

const [callback, secret] = process.argv.slice(2);
const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const issuer = `http://127.0.0.1:${server.address().port}`;

const provider = new Provider(issuer, {
  clients: ["tenantry", "other"].map((id) => ({
    client_id: id,
    client_secret: secret,
    redirect_uris: [callback, `${callback}/other`],
  })),
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  claims: { email: ["email", "email_verified"], profile: ["given_name", "family_name"] },
  features: { devInteractions: { enabled: false } },
  pkce: { required: () => true },
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => ({
      sub,
      email: `${sub}@example.com`,
      email_verified: sub !== "unverified",
      given_name: "Ann",
      family_name: "Lee",
    }),
  }),
});

async function approve(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId: params.login_hint, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = params.login_hint
    ? { login: { accountId: params.login_hint }, consent: { grantId: await grant.save() } }
    : { error: "access_denied" };
  await provider.interactionFinished(request, response, result);
}

const serve = provider.callback();
server.on("request", (request, response) =>
  (request.url.startsWith("/interaction/") ? approve : serve)(request, response),
);

// Its notices go to stdout too, which is for answers alone.
console.info = console.error;
console.log(issuer);
process.stdin.on("end", () => process.exit()).resume();
