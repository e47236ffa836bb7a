import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { collect, createClient, reasonOf, UnreachableError } from "@tenantry/client";
import { descriptors } from "../src/methods.ts";
import { lists } from "../src/pages.ts";
import { reasons } from "../src/reasons.ts";
import {
  createWorkspace,
  cutAfter,
  listen,
  loseAnswer,
  neverAnswer,
  refusal,
  reservePorts,
  root,
  signUp,
  startNode,
  Wire,
} from "./fixture.ts";

test("the reasons are those of the server", () => {
  const source = readFileSync(join(root, "messages/reason/reason.go"), "utf8");
  assert.deepEqual(reasons, [...source.matchAll(/Reason = "(\w+)"/g)].map((match) => match[1]).sort());
});

test("every paged list has an iterator", () => {
  const paged = Object.values(descriptors)
    .filter(({ output }) => "nextPageToken" in output.field)
    .map(({ localName, output }) => [localName, output.fields.find((each) => each.fieldKind === "list")?.localName]);
  const queries = [
    ["countItems", "groups"],
    ["queryItems", "items"],
  ];
  assert.deepEqual([...Object.values(lists), ...queries].sort(), paged.sort());
});

test("a bad configuration is refused at once", () => {
  for (const servers of ["", "ftp://example.com", "http://", "http://a b", "http://example.com?x=1"]) {
    assert.throws(() => createClient({ servers }), /is not the address of a server/);
  }
  assert.throws(() => createClient({ servers: [] }), /servers is empty/);
  assert.throws(() => createClient({ servers: "http://ann:secret@example.com" }), /cannot hold a user/);
  assert.throws(() => createClient({ patienceMs: NaN }), /patienceMs/);
});

test("an address that is not Tenantry's fails at once", async (t) => {
  const wire = new Wire();
  const closed = createClient({ servers: `127.0.0.1:${await reservePorts(t)}`, fetch: wire.fetch });
  await assert.rejects(closed.getLogin(), { name: "UnreachableError", message: /ECONNREFUSED/ });
  const servers = await listen(t, (_, response) => response.setHeader("Content-Type", "text/html").end("<p>Welcome"));
  await assert.rejects(createClient({ servers, fetch: wire.fetch }).getLogin(), /does not answer as Tenantry does/);
  assert.equal(wire.sent.length, 2);
});

test("a fetch can pass a trace on, as the docs show", async (t) => {
  const received: unknown[] = [];
  const servers = await listen(t, ({ headers }, response) => {
    received.push(headers.traceparent, headers.authorization);
    response.setHeader("Content-Type", "application/json").end("{}");
  });
  const token = "abc";
  const currentTraceparent = () => "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01";
  const client = createClient({
    servers,
    token,
    fetch: (input, init) => {
      const headers = new Headers(init?.headers);
      headers.set("traceparent", currentTraceparent());
      return fetch(input, { ...init, headers });
    },
  });
  await client.getLogin();
  assert.deepEqual(received, [currentTraceparent(), "Bearer abc"]);
});

test("calls", async (t) => {
  const node = await startNode(t);
  const plain = await signUp(node.system, "ann");
  const token = await plain.token();

  async function prepare(name: string, patienceMs?: number) {
    const wire = new Wire();
    const ann = createClient({ servers: node.url, token, fetch: wire.fetch, patienceMs });
    const workspaceId = await createWorkspace(plain, name);
    const names = async () => (await collect(plain.items({ workspaceId }))).map((item) => item.name);
    return { wire, ann, workspaceId, names };
  }

  await t.test("a refusal has its reason, and is not retried", async () => {
    const { wire, ann } = await prepare("Taken");
    await assert.rejects(ann.createWorkspace({ name: "TAKEN" }), (error) => reasonOf(error) === "NAME_TAKEN");
    await assert.rejects(ann.as(undefined).getLogin(), refusal("TOKEN_INVALID"));
    assert.deepEqual(
      wire.sent.map(({ key }) => key !== null),
      [true, false],
    );
  });

  await t.test("a mutation whose answers are lost has its effect once, as it was first written", async () => {
    const { wire, ann, workspaceId, names } = await prepare("Lost");
    const overloaded = () =>
      Promise.resolve(
        Response.json({ code: "resource_exhausted" }, { status: 429, headers: { "Tenantry-Reason": "OVERLOADED" } }),
      );
    const badGateway = () => Promise.resolve(new Response("<h1>Bad gateway", { status: 502 }));
    await ann.getLogin(); // A client that has never had an answer does not retry.
    wire.spoil("CreateItem", loseAnswer, cutAfter(10), overloaded, badGateway);
    const request = { workspaceId, name: "Plan", data: { size: 1 } };
    const creating = ann.createItem(request);
    request.data.size = 2;
    assert.deepEqual((await creating).item?.data, { size: 1 });
    assert.deepEqual(await names(), ["Plan"]);
    assert.equal(wire.callsOf("CreateItem").length, 5);
    assert.equal(new Set(wire.callsOf("CreateItem").map(({ key }) => key)).size, 1);
  });

  await t.test("a caller without patience repeats a call by its own key", async () => {
    const { wire, ann, workspaceId, names } = await prepare("Keyed", 0);
    const options = { idempotencyKey: "plan" };
    wire.spoil("CreateItem", loseAnswer);
    await assert.rejects(ann.createItem({ workspaceId, name: "Plan" }, options), UnreachableError);
    await ann.createItem({ workspaceId, name: "Plan" }, options);
    await assert.rejects(ann.createItem({ workspaceId, name: "Other" }, options), refusal("KEY_REUSED"));
    assert.deepEqual(await names(), ["Plan"]);
  });

  await t.test("a retry stays in the workspace that was preferred when the call began", async () => {
    const { wire, ann, workspaceId, names } = await prepare("Preferred");
    await assert.rejects(ann.createItem({ name: "Plan" }), refusal("NO_WORKSPACE_SELECTED"));
    await assert.rejects(node.system.createItem({ name: "Plan" }), refusal("NO_WORKSPACE_SELECTED"));
    await ann.setPreferredWorkspace({ workspaceId });
    const other = await createWorkspace(plain, "Other");
    wire.spoil("CreateItem", async (send, signal) => {
      await plain.setPreferredWorkspace({ workspaceId: other });
      return loseAnswer(send, signal);
    });
    await ann.createItem({ name: "Plan" });
    const { secret } = await ann.createApiKey({ workspaceId, name: "Robot", level: 32 });
    await ann.as(secret).createItem({ name: "By key" });
    assert.deepEqual(await names(), ["Plan", "By key"]);
    assert.deepEqual(await collect(ann.items()), []);
  });

  await t.test("an iterator fetches each page when it is needed", async () => {
    const { wire, ann, workspaceId } = await prepare("Pages");
    const all = ["a", "b", "c", "d", "e"];
    await ann.changeItems({
      workspaceId,
      changes: all.map((name) => ({ change: { case: "create", value: { name } } })),
    });
    for await (const { name } of ann.items({ workspaceId, pageSize: 2 })) if (name === "b") break;
    assert.equal(wire.callsOf("ListItems").length, 1);
    assert.deepEqual(
      (await collect(ann.items({ workspaceId, pageSize: 2 }))).map(({ name }) => name),
      all,
    );
  });

  await t.test("a signal ends a call with its reason", async () => {
    const { wire, ann } = await prepare("Signal");
    wire.spoil("GetLogin", neverAnswer);
    await assert.rejects(ann.getLogin({}, { signal: AbortSignal.timeout(20) }), { name: "TimeoutError" });
    const waiting = ann.as(() => new Promise(() => undefined));
    await assert.rejects(waiting.getLogin({}, { signal: AbortSignal.abort() }), { name: "AbortError" });
  });

  await t.test("a refused token is replaced once", async () => {
    const asked: (string | undefined)[] = [];
    const client = plain.as((refused) => (asked.push(refused) === 1 ? "stale" : token));
    assert.equal((await client.getLogin()).login?.name, "ann");
    assert.deepEqual(asked, [undefined, "stale"]);
    await assert.rejects(plain.as((refused = "") => `${refused}x`).getLogin(), refusal("TOKEN_INVALID"));
  });

  await t.test("a call that waits for a flow outlasts an attempt and its patience", async () => {
    const { wire, ann } = await prepare("Flow", 0);
    wire.spoil("CreateWorkspace", neverAnswer);
    await createWorkspace(ann, "Slow");
    assert.deepEqual(
      wire.sent.map(({ method }) => method),
      ["CreateWorkspace", "healthz", "CreateWorkspace"],
    );
    assert.equal(wire.sent[0]?.key, wire.sent[2]?.key);
  });

  await t.test("bad input is refused by name, before anything is sent", async () => {
    const { wire, ann, workspaceId } = await prepare("Input");
    const cases: [() => Promise<unknown>, RegExp][] = [
      [() => ann.createItem({ workspaceID: workspaceId, name: "Plan" } as never), /no field "workspaceID"/],
      [() => ann.createItem({ workspaceId, name: 7 } as never), /name/],
      [() => ann.createItem({ workspaceId: -1n, name: "Plan" }), /request\.workspaceId: .* out of range/],
      [() => ann.createItem({ workspaceId, name: "Plan", data: { at: NaN } }), /NaN/],
      [
        () => ann.createItem({ workspaceId, name: "Plan", data: { at: [new Date()] } } as never),
        /data\.at\[0\] is not JSON/,
      ],
      [() => ann.createItem({ workspaceId, name: "Plan", data: [1] } as never), /data must be an object/],
      [() => ann.createInvite({ workspaceId, login: "bob", expiresAt: new Date() } as never), /timestampFromDate/],
      [
        () => ann.changeItems({ workspaceId, changes: [{ create: {} }] } as never),
        /changes\[0\] has no field "create"/,
      ],
      [() => ann.setGrant({ workspaceId, grant: { grantee: { login: "bob" } } } as never), /\{ case, value \}/],
      [() => ann.createItem({ workspaceId, name: "Plan" }, { idempotencyKey: "ключ" }), /idempotency key/],
      [() => ann.as("se\ncret").getLogin(), /^the token must be printable ASCII$/],
    ];
    for (const [call, message] of cases) await assert.rejects(call, refusal("INVALID_FIELD", message));
    assert.deepEqual(wire.sent, []);
  });

  await t.test("what a call has returned can be sent back", async () => {
    const { ann, workspaceId } = await prepare("Round trip");
    const data = { list: [1.5, null, "é"], nested: { $ref: true } };
    const { item } = await ann.createItem({ workspaceId, name: "Plan", data: { ...data, absent: undefined } as never });
    assert.deepEqual(item?.data, data);
    const { app } = await node.system.getApp();
    assert.ok(app);
    assert.equal((await node.system.putApp({ app: { ...app, displayName: "Ours" } })).app?.displayName, "Ours");
  });

  await t.test("the client's app stands in where a request names none", async () => {
    await node.system.putApp({ app: { name: "shop" } });
    const shop = createClient({ servers: node.url, app: "shop", token: node.systemToken });
    assert.equal((await shop.createLogin({ login: "cat" })).login?.app, "shop");
    assert.equal((await shop.createLogin({ login: "cat", app: "default" })).login?.app, "default");
  });
});
