import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { TokenAlgorithm } from "@tenantry/client/messages";
import { createTokenVerifier, verifyWebhook } from "@tenantry/client/verify";
import { decodeJwt, decodeProtectedHeader, UnsecuredJWT } from "jose";
import { createWorkspace, eventually, listen, refusal, reservePorts, signUp, startNode } from "./fixture.ts";

test("verifying", async (t) => {
  const node = await startNode(t, ({ url }) => ["--public-url", url]);
  const ann = await signUp(node.system, "ann");
  const { token, profileId, expiresAt } = await node.system.issueToken({ login: "ann" });
  const closed = `http://127.0.0.1:${await reservePorts(t)}`;

  await t.test("an EdDSA token, with the keys of the first server that answers", async () => {
    const verify = createTokenVerifier({ servers: [closed, node.url], app: "default" });
    const ends = new Date(Number(expiresAt?.seconds) * 1000);
    assert.deepEqual(await verify(token), {
      profileId,
      login: "ann",
      sessionId: undefined,
      isDevice: false,
      expiresAt: ends,
    });
    await assert.rejects(createTokenVerifier({ servers: closed, app: "default" })(token), { name: "UnreachableError" });
  });

  await t.test("an RS256 token, only for its own app and issuer", async () => {
    await node.system.putApp({ app: { name: "shop", tokenAlgorithm: TokenAlgorithm.RS256 } });
    await node.system.createLogin({ app: "shop", login: "bob", wait: true });
    const bobs = (await node.system.issueToken({ app: "shop", login: "bob", remember: true })).token;
    assert.equal(decodeProtectedHeader(bobs).alg, "RS256");
    const config = { servers: node.url, app: "shop", issuer: node.url };
    const [session] = (await ann.as(bobs).listSessions()).sessions;
    assert.equal((await createTokenVerifier(config)(bobs)).sessionId, session?.id);
    await assert.rejects(createTokenVerifier({ ...config, app: "default" })(bobs), refusal("TOKEN_INVALID", /aud/));
    await assert.rejects(createTokenVerifier({ ...config, issuer: closed })(bobs), refusal("TOKEN_INVALID", /iss/));
  });

  await t.test("no token that is changed, unsigned or expired", async (t) => {
    const verify = createTokenVerifier({ servers: node.url, app: "default" });
    const unsigned = new UnsecuredJWT({ ...decodeJwt(token), sub: "1" }).encode();
    const changed = token
      .split(".")
      .with(1, unsigned.split(".")[1] ?? "")
      .join(".");
    for (const bad of ["", "rubbish", node.systemToken, unsigned, changed])
      await assert.rejects(verify(bad), refusal("TOKEN_INVALID"));
    t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 3_601_000 });
    await assert.rejects(verify(token), refusal("TOKEN_INVALID", /exp/));
  });

  await t.test("a webhook's delivery, and none that is changed or old", async (t) => {
    const deliveries: { headers: Record<string, string>; body: string }[] = [];
    const url = await listen(t, (request, response) => {
      void text(request).then((body) => {
        deliveries.push({ headers: request.headers as Record<string, string>, body });
        response.end();
      });
    });
    const { secret } = await node.system.putWebhook({ webhook: { name: "ours", url, types: ["item-creation"] } });
    const workspaceId = await createWorkspace(ann, "Acme");
    await ann.createItem({ workspaceId, name: "Café <b>" });
    const { headers, body } = await eventually("the event is delivered", () => deliveries[0]);

    const event = (await ann.listEvents({ workspaceId })).events.at(-1);
    assert.deepEqual(verifyWebhook(secret, { headers, body }), event);
    assert.deepEqual(verifyWebhook(secret, { headers: new Headers(headers), body: Buffer.from(body) }), event);
    assert.throws(() => verifyWebhook(secret, { headers, body: body.replace("Caf", "Cof") }), refusal("TOKEN_INVALID"));
    assert.throws(() => verifyWebhook(`whsec_${"A".repeat(32)}`, { headers, body }), refusal("TOKEN_INVALID"));
    assert.throws(() => verifyWebhook(secret, { headers: {}, body }), refusal("TOKEN_INVALID"));
    assert.throws(() => verifyWebhook(secret, { headers, body: JSON.parse(body) as string }), /before anything parses/);
    assert.throws(() => verifyWebhook("", { headers, body }), /whsec_/);
    t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 6 * 60_000 });
    assert.throws(() => verifyWebhook(secret, { headers, body }), refusal("TOKEN_INVALID", /too old/));
  });
});
