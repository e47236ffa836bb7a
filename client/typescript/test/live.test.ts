import assert from "node:assert/strict";
import { test } from "node:test";
import { createClient, createSession, draftItem, reasonOf, UnreachableError } from "@tenantry/client";
import { Role } from "@tenantry/client/messages";
import { collection, namesOf, observe, openDesk, shows, type Ticket } from "./desk.ts";
import { createWorkspace, eventually, password, refusal, signUp, startCluster, startNode } from "./fixture.ts";
import { startBistro, Wire, type Fault } from "./fixture.ts";

const open = [{ field: "status", equals: "open" }] as const;

/** Notes the signal of each of the next streams, which is aborted when the stream is closed. */
function noteStreams(wire: Wire): () => number {
  const signals: AbortSignal[] = [];
  const note: Fault = (send, signal) => (signals.push(signal), send());
  wire.spoil("Subscribe", ...Array.from({ length: 20 }, () => note));
  return () => signals.filter(({ aborted }) => !aborted).length;
}

/** The server does its work, and its answer waits until it is released. */
function holdAnswer(wire: Wire, method: string): () => void {
  let release = (): void => undefined;
  const released = new Promise<void>((resolve) => (release = resolve));
  wire.spoil(method, async (send) => (await Promise.all([send(), released]))[0]);
  return release;
}

test("live queries", async (t) => {
  const node = await startNode(t);
  const newProject = await openDesk(node);

  await t.test("follow a filter and an order, and keep the items that have not changed", async (t) => {
    const { ann, add, all, workspaceId } = await newProject();
    await add("A", { priority: 2 });
    const list = observe(t, ann.liveItems<Ticket>({ ...all, where: open, orderBy: ["priority"] }));
    const count = observe(t, ann.liveCount<Ticket>({ ...all, groupBy: "status" }));
    const first = await shows(list, "A");
    const { item } = await add("B", { priority: 1 });
    assert.equal((await shows(list, "B,A")).data?.[1], first.data?.[0]);
    await ann.updateItem({ workspaceId, itemId: item?.id, merge: true, data: { status: "closed" } });
    await shows(list, "A");
    assert.deepEqual(count.state().data?.groups, [
      { value: "closed", count: 1, sum: 0 },
      { value: "open", count: 1, sum: 0 },
    ]);
  });

  await t.test("share streams, which reopen once a tick and without a flicker", async (t) => {
    const { ann, wire, add, all } = await newProject();
    const openStreams = noteStreams(wire);
    await add("A");
    const list = observe(t, ann.liveItems({ ...all, where: open }));
    const first = await shows(list, "A");
    const equal = observe(t, ann.liveItems({ where: [{ equals: "open", field: "status" }], search: "", ...all }));
    assert.equal(equal.state(), first);

    const counts = (from: number, length: number) =>
      Array.from({ length }, (_, index) =>
        observe(t, ann.liveCount({ ...all, where: [{ field: "priority", notEquals: from + index }] })),
      );
    const fitting = counts(0, 49);
    for (const each of fitting) await each.until("it is counted", ({ data }) => data?.count === 1);
    assert.deepEqual([wire.callsOf("Subscribe").length, openStreams()], [2, 1]);
    const beyond = counts(49, 1);
    await beyond[0]?.until("it is counted", ({ data }) => data?.count === 1);
    assert.deepEqual([wire.callsOf("Subscribe").length, openStreams()], [3, 2]);
    assert.deepEqual(list.states.map(namesOf), [undefined, "A"]);

    for (const each of [list, equal, ...fitting, ...beyond]) each.stop();
    await eventually("the streams are closed", () => openStreams() === 0);
    assert.equal(list.state().data, undefined);
  });

  await t.test("lose their data with the right to it, and a bad one spoils no other", async (t) => {
    const { ann, add, all, workspaceId } = await newProject();
    await add("A");
    const bob = await signUp(node.system, "bob");
    const list = observe(t, bob.liveItems(all));
    const broken = observe(t, bob.liveItems({ ...all, search: "\u{1f600}".slice(0, 1) }));
    assert.equal(reasonOf(broken.state().error), "INVALID_FIELD");
    for (let round = 0; round < 2; round++) {
      const refused = await list.until("it is refused", ({ error }) => error);
      assert.deepEqual([reasonOf(refused.error), refused.data], ["WORKSPACE_NOT_FOUND", undefined]);
      await node.system.addMember({ workspaceId, login: "bob", role: Role.READ });
      assert.equal((await shows(list, "A")).error, undefined);
      await ann.removeMember({ workspaceId, login: "bob" });
    }
  });

  await t.test("stay with the workspace that was preferred at first", async (t) => {
    const [{ ann, add, workspaceId }, other] = [await newProject(), await newProject()];
    await ann.setPreferredWorkspace({ workspaceId });
    const list = observe(t, ann.liveItems({ collection }));
    assert.equal((await shows(list, "")).workspaceId, workspaceId);
    await ann.setPreferredWorkspace({ workspaceId: other.workspaceId });
    const count = observe(t, ann.liveCount({ collection }));
    assert.equal((await count.until("it is counted", ({ data }) => data)).workspaceId, other.workspaceId);
    await add("A");
    await shows(list, "A");
  });

  await t.test("show a change at once, and only once if its result comes before its answer", async (t) => {
    const { ann, wire, add, all } = await newProject();
    const list = observe(t, ann.liveItems<Ticket>(all));
    const count = observe(t, ann.liveCount(all));
    await shows(list, "");
    const release = holdAnswer(wire, "CreateItem");
    const draft = draftItem<Ticket>({ name: "Draft", data: { status: "open" } });
    const adding = list.optimistic(add("A"), (items) => [...items, draft]);
    assert.deepEqual([namesOf(list.state()), list.state().pending], ["Draft", true]);
    await count.until("the result has come", ({ data }) => data?.count === 1);
    await list.until("it says that it holds a result back", ({ stale }) => stale);
    release();
    await adding;
    await shows(list, "A");
    assert.deepEqual([...new Set(list.states.map(namesOf))], [undefined, "", "Draft", "A"]);
    assert.equal(wire.callsOf("Subscribe").length, 1);
  });

  await t.test("roll a refused change back, and keep the others", async (t) => {
    const { ann, add, all, workspaceId } = await newProject();
    const [a, b] = [await add("A"), await add("B")];
    const list = observe(t, ann.liveItems(all));
    await shows(list, "A,B");
    const remove = (itemId?: bigint, expectedRevision?: bigint) =>
      list.optimistic(ann.deleteItem({ workspaceId, itemId, expectedRevision }), (items) =>
        items.filter(({ id }) => id !== itemId),
      );
    const changes = [assert.rejects(remove(a.item?.id, 999n), refusal("REVISION_MISMATCH")), remove(b.item?.id)];
    await Promise.all(changes);
    await shows(list, "A");
    assert.deepEqual([...new Set(list.states.map(namesOf).slice(2))], ["", "A"]);
  });

  await t.test("drop an update that changes no result, and ask again only if nothing else tells", async (t) => {
    const { ann, wire, add, all } = await newProject();
    const list = observe(t, ann.liveItems<Ticket>({ ...all, where: open }));
    const count = observe(t, ann.liveCount(all));
    await shows(list, "");
    const draft = draftItem<Ticket>({ name: "Draft", data: { status: "open" } });
    const addClosed = () => list.optimistic(add("A", { status: "closed" }), (items) => [...items, draft]);
    await addClosed();
    await shows(list, "");
    assert.equal(wire.callsOf("Subscribe").length, 1);

    count.stop();
    await add("B");
    await shows(list, "B");
    const before = wire.callsOf("Subscribe").length;
    await addClosed();
    assert.equal(namesOf(list.state()), "B,Draft");
    await shows(list, "B");
    assert.equal(wire.callsOf("Subscribe").length, before + 1);
  });

  await t.test("go on with a renewed token, and drop their data with the user", async (t) => {
    const { add, all } = await newProject();
    await add("A");
    await signUp(node.system, "cat");
    const wire = new Wire();
    const session = createSession({ servers: node.url, fetch: wire.fetch });
    await session.signIn({ login: "ann", password });
    const list = observe(t, session.client.liveItems(all));
    await shows(list, "A");
    const now = Date.now.bind(Date);
    t.mock.method(Date, "now", () => now() + 11 * 60_000);
    await eventually("it connects with the new token", () => wire.callsOf("Subscribe").length === 2);
    await add("B");
    await shows(list, "A,B");
    assert.deepEqual(list.states.map(namesOf), [undefined, "A", "A,B"]);

    await session.signIn({ login: "cat", password });
    assert.equal(list.state().data, undefined);
    await list.until("it is refused", ({ error }) => reasonOf(error) === "WORKSPACE_NOT_FOUND");
    await session.signIn({ login: "ann", password });
    await shows(list, "A,B");
    await session.signOut();
    assert.equal(list.state().data, undefined);
    await list.until("it is refused", ({ error }) => reasonOf(error) === "TOKEN_INVALID");
    await session.signIn({ login: "ann", password });
    await shows(list, "A,B");
  });

  await t.test("ask for another token when the server ends the stream, and lose their data without one", async (t) => {
    const { add, all, workspaceId } = await newProject();
    const dan = await signUp(node.system, "dan");
    await node.system.addMember({ workspaceId, login: "dan", role: Role.READ });
    let token = await dan.token();
    let spares = 1;
    async function source(refused?: string) {
      if (refused && spares-- > 0) token = (await node.system.issueToken({ login: "dan" })).token;
      return token;
    }
    const client = createClient({ servers: node.url, token: source });
    const list = observe(t, client.liveItems(all));
    await shows(list, "");
    await client.signOut();
    await eventually("it has asked", () => spares === 0);
    await add("A");
    await shows(list, "A");
    assert.deepEqual(list.states.map(namesOf), [undefined, "", "A"]);
    await client.signOut();
    const ended = await list.until("it is refused", ({ error }) => error);
    assert.deepEqual([reasonOf(ended.error), ended.data], ["TOKEN_INVALID", undefined]);
  });

  await t.test("outlast a node that is killed, however short the client's patience", async (t) => {
    const { ann, add, all } = await newProject();
    await add("A");
    const wire = new Wire();
    const client = createClient({ servers: node.url, token: await ann.token(), patienceMs: 0, fetch: wire.fetch });
    const list = observe(t, client.liveItems(all));
    const before = await shows(list, "A");
    await node.kill();
    await eventually("it has tried for a while", () => wire.callsOf("Subscribe").length > 4);
    assert.deepEqual(list.state(), { ...before, stale: true });
    const late = observe(t, client.liveCount(all));
    await late.until("it says why it has nothing", ({ error, stale }) => stale && error instanceof UnreachableError);
    await node.start();
    assert.equal((await shows(list, "A")).data, before.data);
    await add("B");
    await shows(list, "A,B");
    assert.deepEqual([late.state().data?.count, late.state().error], [2, undefined]);
  });
});

test("a live query moves on from a node that is killed or frozen, and is stale without a majority", async (t) => {
  const nodes = await startCluster(t, ["--partitions", "3"]);
  const { ann, wire, add, all } = await (await openDesk(...nodes))();
  const list = observe(t, ann.liveItems(all));
  const nodeOfStream = () => nodes.find(({ url }) => url === wire.callsOf("Subscribe").at(-1)?.origin) ?? assert.fail();
  await shows(list, "");

  const killed = nodeOfStream();
  await killed.kill();
  await add("A");
  await shows(list, "A");

  const other = nodes.find((node) => node !== killed && node !== nodeOfStream()) ?? assert.fail();
  await other.kill();
  assert.equal(namesOf(await list.until("it is stale", ({ stale }) => stale)), "A");
  await Promise.all([killed.start(), other.start()]);
  await add("B");
  await shows(list, "A,B");

  nodeOfStream().freeze();
  await add("C");
  await shows(list, "A,B,C");
  assert.deepEqual([...new Set(list.states.slice(1).map(namesOf))], ["", "A", "A,B", "A,B,C"]);
});

test("a read-only command is live, and any other is refused", async (t) => {
  const ann = await signUp((await startBistro(t)).system, "ann");
  const workspaceId = await createWorkspace(ann, "Luigi's", "bistro.Restaurant");
  const day = "2099-03-25";
  const reserve = { workspaceId, command: "bistro.Reserve", args: { day, table: 1, guest: "Bob" } };
  const plan = { workspaceId, command: "bistro.Evening", args: { day } };
  const evening = observe(t, ann.liveCommand<{ reservations?: { guest: string }[] }>(plan));
  const changing = observe(t, ann.liveCommand(reserve));
  assert.match((await changing.until("it is refused", ({ error }) => error)).error?.message ?? "", /read-only/);
  assert.deepEqual((await evening.until("it has a result", ({ data }) => data)).data, {});

  await evening.optimistic(ann.execute(reserve), () => ({ reservations: [{ guest: "Bob?" }] }));
  const { data } = await evening.until("it is confirmed", ({ pending }) => !pending);
  assert.deepEqual(data, { reservations: [reserve.args] });
});
