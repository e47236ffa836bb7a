import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, createClient } from "@tenantry/client";
import type { Event } from "@tenantry/client/messages";
import { createWorkspace, cutAfter, eventually, refusal, signUp, startCluster, startNode, Wire } from "./fixture.ts";

async function revisionsUpTo(events: AsyncIterable<Event>, last: number): Promise<number[]> {
  const revisions = [];
  for await (const { revision } of events) {
    revisions.push(Number(revision));
    if (revision >= last) break;
  }
  return revisions;
}

const oneTo = (last: number) => Array.from({ length: last }, (_, index) => index + 1);

test("a watch", async (t) => {
  const node = await startNode(t);
  const wire = new Wire();
  const token = await (await signUp(node.system, "ann")).token();
  const ann = createClient({ servers: node.url, token, fetch: wire.fetch });
  const workspaceId = await createWorkspace(ann, "Acme");
  for (const number of oneTo(9)) await ann.createItem({ workspaceId, name: `Item ${number}` });

  await t.test("resumes without a gap or a repeat when it is cut in the middle of an event", async () => {
    wire.spoil("WatchEvents", cutAfter(3), cutAfter(700), cutAfter(700));
    assert.deepEqual(await revisionsUpTo(ann.watch({ workspaceId }), 10), oneTo(10));
    assert.equal(wire.callsOf("WatchEvents").length, 4);
  });

  await t.test("throws a refusal, and its signal's reason", async () => {
    const bob = await signUp(node.system, "bob");
    await assert.rejects(bob.watch({ workspaceId }).next(), refusal("WORKSPACE_NOT_FOUND"));
    const quiet = ann.watch({ workspaceId, afterRevision: 10n }, { signal: AbortSignal.timeout(200) });
    await assert.rejects(quiet.next(), { name: "TimeoutError" });
  });

  await t.test("closes its connection when the loop is left", async () => {
    let connection: AbortSignal | undefined;
    wire.spoil("WatchEvents", (send, signal) => ((connection = signal), send()));
    await revisionsUpTo(ann.watch({ workspaceId }), 1);
    assert.equal(connection?.aborted, true);
  });

  await t.test("ends when its patience has run out", async () => {
    const events = createClient({ servers: node.url, token, patienceMs: 100 }).watch({
      workspaceId,
      afterRevision: 9n,
    });
    await events.next();
    await node.kill();
    await assert.rejects(events.next(), { name: "UnreachableError" });
  });
});

test("calls and a watch go on when a node of three is killed, and when one freezes", async (t) => {
  const nodes = await startCluster(t, ["--partitions", "3"]);
  const wire = new Wire();
  const token = await (await signUp(nodes[0].system, "ann")).token();
  const ann = createClient({ servers: nodes.map(({ url }) => url), token, fetch: wire.fetch });
  const workspaceId = await createWorkspace(ann, "Acme");
  const watched = revisionsUpTo(ann.watch({ workspaceId }), 41);
  const nodeOfWatch = () =>
    nodes.find(({ url }) => url === wire.callsOf("WatchEvents").at(-1)?.origin) ?? assert.fail();

  const names: string[] = [];
  function write() {
    const batch = oneTo(10).map((number) => `Item ${names.length + number}`);
    names.push(...batch);
    return Promise.all(batch.map((name) => ann.createItem({ workspaceId, name })));
  }

  await write();
  const killed = nodeOfWatch();
  await Promise.all([write(), killed.kill()]);
  await write();
  await killed.start();
  await eventually("the node has caught up", async () => {
    const { nodes, partitions } = await killed.system.getClusterStatus();
    return nodes.every(({ healthy }) => healthy) && partitions.every(({ leader }) => leader);
  });
  const frozen = nodeOfWatch();
  frozen.freeze();
  await write();

  assert.deepEqual(await watched, oneTo(41));
  assert.notEqual(nodeOfWatch(), frozen);
  assert.deepEqual((await collect(ann.items({ workspaceId }))).map(({ name }) => name).sort(), names.sort());
});
