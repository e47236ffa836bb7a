import assert from "node:assert/strict";
import { test, type TestContext } from "node:test";
import { collect, createSession, type SessionStore } from "@tenantry/client";
import { createWorkspace, eventually, loseAnswer, password, refusal, signUp, startNode, Wire } from "./fixture.ts";
import type { Fault } from "./fixture.ts";

const minutes = 60_000;
const expiredCall = {
  method: "POST",
  headers: { "Content-Type": "application/json", Authorization: "Bearer expired" },
  body: "{}",
};

/** One that several sessions can share, as processes would share a file. */
function sharedStore(text?: string): SessionStore {
  let queue: Promise<unknown> = Promise.resolve();
  return {
    load: () => Promise.resolve(text),
    save(next) {
      text = next;
    },
    lock(work) {
      const result = queue.then(work);
      queue = result.catch(() => undefined);
      return result;
    },
  };
}

/** Puts only this process's clock forward. */
function skip(t: TestContext, ms: number): void {
  const now = Date.now.bind(Date);
  t.mock.method(Date, "now", () => now() + ms);
}

test("a session", async (t) => {
  const node = await startNode(t);

  async function signedIn(login: string, patienceMs?: number) {
    await signUp(node.system, login);
    const [wire, store] = [new Wire(), sharedStore()];
    const another = () => createSession({ servers: node.url, fetch: wire.fetch, store, patienceMs });
    const session = another();
    await session.signIn({ login, password });
    const onServer = () => collect(node.system.sessions({ login }));
    return { wire, session, another, onServer };
  }

  await t.test("tells who is signed in, and ends on the server too", async () => {
    const { session, onServer } = await signedIn("ann");
    const told: (string | undefined)[] = [];
    session.subscribe((user) => told.push(user?.login));
    assert.equal((await session.user())?.profileId, (await session.client.getLogin()).login?.workspaceId);
    await assert.rejects(session.signIn({ login: "ann", password: "wrong" }), refusal("CREDENTIALS_INVALID"));
    assert.equal((await onServer()).length, 1);
    await session.signOut();
    assert.deepEqual(told, ["ann", undefined]);
    assert.deepEqual(await onServer(), []);
    await assert.rejects(session.client.getLogin(), refusal("TOKEN_INVALID"));
  });

  await t.test("is renewed once for all who share its store", async (t) => {
    const { wire, session, another } = await signedIn("bob");
    const first = await session.client.token();
    skip(t, 61 * minutes);
    await Promise.all([session, session, another(), another()].map(({ client }) => client.getLogin()));
    assert.equal(wire.callsOf("RefreshSession").length, 1);
    assert.notEqual(await session.client.token(), first);
  });

  await t.test("goes on with a token that is due while renewing fails", async (t) => {
    const { wire, session } = await signedIn("cat", 0);
    const first = await session.client.token();
    skip(t, 11 * minutes);
    wire.spoil("RefreshSession", () => Promise.reject(new TypeError("fetch failed")));
    await session.client.getLogin();
    await eventually("it is renewed", async () => (await session.client.token()) !== first);
    assert.equal(wire.callsOf("RefreshSession").length, 2);
  });

  await t.test("repeats a renewal whose answer was lost with the same key, even in another process", async (t) => {
    const { wire, session, another } = await signedIn("dan", 0);
    skip(t, 61 * minutes);
    wire.spoil("RefreshSession", loseAnswer);
    await assert.rejects(session.client.getLogin(), { name: "UnreachableError" });
    assert.equal((await another().client.getLogin()).login?.name, "dan");
    const [lost, repeated] = wire.callsOf("RefreshSession");
    assert.equal(repeated?.key, lost?.key);
  });

  await t.test("is forgotten at once offline, while a renewal holds the lock", async (t) => {
    const { wire, session } = await signedIn("hal");
    skip(t, 11 * minutes);
    let reconnect = (): void => undefined;
    const online = new Promise<void>((resolve) => (reconnect = resolve));
    for (const method of ["RefreshSession", "EndSession"]) wire.spoil(method, (send) => online.then(send));
    await session.client.token();
    await eventually("it is being renewed", () => wire.callsOf("RefreshSession").length > 0);
    await assert.rejects(session.signOut(), { name: "UnreachableError" });
    assert.equal(await session.user(), undefined);
    reconnect();
    await eventually("it has ended", async () => (await collect(node.system.sessions({ login: "hal" }))).length === 0);
    assert.equal(await session.user(), undefined);
  });

  await t.test("is ended on the server long after the answer to a renewal was lost", async (t) => {
    const { wire, session, onServer } = await signedIn("joe", 0);
    skip(t, 61 * minutes);
    wire.spoil("RefreshSession", loseAnswer);
    await assert.rejects(session.client.getLogin(), { name: "UnreachableError" });
    // The server's clock stands, so the wire refuses every token from before the renewal after the repeated one.
    const refuseOld: Fault = (send) => {
      const isOld = new Set(wire.callsOf("RefreshSession").map(({ key }) => key)).size === 1;
      return isOld ? fetch(`${node.url}/tenantry.v1.RegistryService/GetLogin`, expiredCall) : send();
    };
    wire.spoil("EndSession", refuseOld, refuseOld);
    await session.signOut();
    assert.deepEqual(await onServer(), []);
  });

  await t.test("is resumed again with the same key after a lost answer", async () => {
    const { wire, session } = await signedIn("ivy", 0);
    const { refreshToken } = await node.system.issueToken({ login: "ivy", remember: true });
    wire.spoil("RefreshSession", loseAnswer);
    await assert.rejects(session.resume(refreshToken), { name: "UnreachableError" });
    await session.resume(refreshToken);
    const [lost, repeated] = wire.callsOf("RefreshSession");
    assert.equal(repeated?.key, lost?.key);
  });

  await t.test("is forgotten when the server has ended it", async () => {
    const { session } = await signedIn("eve");
    await node.system.setPassword({ login: "eve", password: "battery staple" });
    await eventually("the token is refused", () =>
      session.client.getLogin().then(() => false, refusal("TOKEN_INVALID")),
    );
    assert.equal(await session.user(), undefined);
  });

  await t.test("never repeats one login's call as another", async () => {
    const { wire, session, another } = await signedIn("fay");
    const old = session.client.as(await session.client.token());
    wire.spoil("CreateWorkspace", async (send) => {
      await another().signOut();
      await another().signIn({ login: "ann", password });
      await eventually("the token is refused", () => old.getLogin().then(() => false, refusal("TOKEN_INVALID")));
      return send();
    });
    await assert.rejects(session.client.createWorkspace({ name: "Fay's" }), refusal("TOKEN_INVALID"));
    assert.deepEqual(await collect(session.client.children()), []);
  });

  await t.test("keeps what another tab has saved during a renewal, even without a lock", async (t) => {
    await signUp(node.system, "ida");
    const [wire, store] = [new Wire(), { ...sharedStore(), lock: undefined }];
    const another = () => createSession({ servers: node.url, fetch: wire.fetch, store });
    for (const [meanwhile, left] of [
      [() => another().signOut(), undefined],
      [() => another().signIn({ login: "ann", password }), "ann"],
    ] as const) {
      const session = another();
      await session.signIn({ login: "ida", password });
      skip(t, 61 * minutes);
      wire.spoil("RefreshSession", async (send) => {
        const answer = await send();
        await meanwhile();
        return answer;
      });
      await session.client.token();
      assert.equal((await session.user())?.login, left);
    }
  });

  await t.test("starts from a refresh token, over a store that holds rubbish", async () => {
    const session = createSession({ servers: node.url, store: sharedStore('{"token": 7}') });
    assert.equal(await session.user(), undefined);
    const { refreshToken } = await node.system.issueToken({ login: "ann", remember: true });
    assert.equal((await session.resume(refreshToken)).login, "ann");
  });

  await t.test("is kept alive by a quiet watch", async () => {
    await node.system.putApp({ app: { name: "default", sessions: { idle: { seconds: 6n } } } });
    const { wire, session } = await signedIn("gus");
    const workspaceId = await createWorkspace(session.client, "Acme");
    const events = session.client.watch({ workspaceId, afterRevision: 1n });
    const next = events.next();
    const idleAt = Date.now() + 7000;
    await eventually(
      "it has been renewed past its idle time",
      () => Date.now() > idleAt && wire.callsOf("RefreshSession").length > 1,
    );
    await node.system.createItem({ workspaceId, name: "Plan" });
    const result = await next;
    assert.equal(!result.done && result.value.type, "item-creation");
    await events.return?.();
  });
});
