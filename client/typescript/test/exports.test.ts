import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, createClient, UnreachableError } from "@tenantry/client";
import { Role, type ExportCounts } from "@tenantry/client/messages";
import {
  createWorkspace,
  cutAfter,
  eventually,
  loseAnswer,
  password,
  refusal,
  signUp,
  startNode,
  Wire,
} from "./fixture.ts";

/** A stream that notes what happens to it. */
function sink() {
  const seen = { chunks: [] as Uint8Array[], end: "" };
  const stream = new WritableStream<Uint8Array>({
    write: (chunk) => void seen.chunks.push(chunk),
    close: () => void (seen.end = "closed"),
    abort: () => void (seen.end = "aborted"),
  });
  return { seen, stream };
}

test("one workspace is taken out and put back", async (t) => {
  const node = await startNode(t);
  const wire = new Wire();
  const system = createClient({ servers: node.url, token: node.systemToken, fetch: wire.fetch });
  const ann = await signUp(system, "ann");
  await signUp(system, "bob");
  const workspaceId = await createWorkspace(ann, "Acme");
  await ann.addMember({ workspaceId, login: "bob", role: Role.READ });
  const data = { text: "é".repeat(20_000) };
  for (const key of "abcdefgh") await ann.createItem({ workspaceId, collection: "notes", key, data });
  await ann.deleteItem({ workspaceId, collection: "notes", key: "h" });
  const { blob, counts } = await ann.exportBlob({ workspaceId });
  assert.deepEqual([counts.workspaces, counts.members, counts.items], [1, 2n, 7n]);

  await t.test("an import has the items once, though an answer is lost", async () => {
    wire.spoil("ImportWorkspace", (send) => send(), loseAnswer);
    const progress: ExportCounts[] = [];
    const onProgress = (sofar: ExportCounts) => progress.push(sofar);
    const { workspace } = await system.importFrom({ root: "ann", name: "Copy" }, blob, { onProgress });
    const items = await collect(ann.items({ workspaceId: workspace?.workspaceId }));
    assert.deepEqual(
      items.map((item) => [item.key, item.data]),
      Array.from("abcdefg", (key) => [key, data]),
    );
    assert.ok(progress.length > 2, `${progress.length} calls`);
    assert.deepEqual(progress.at(-1), counts);
  });

  await t.test("an import lists the logins that an early call has missed", async () => {
    await system.putApp({ app: { name: "other" } });
    await system.createLogin({ app: "other", login: "ann", password, wait: true });
    const { missingLogins } = await system.importFrom({ root: "ann", app: "other" }, blob.stream());
    assert.deepEqual(missingLogins, ["bob"]);
  });

  await t.test("a file that is cut off, empty or without line ends is refused", async () => {
    const importing = (file: Blob) => system.importFrom({ root: "ann", name: "Bad" }, file);
    await assert.rejects(importing(blob.slice(0, 200_000)), refusal("INVALID_FIELD", /line \d+.*cut off/));
    await assert.rejects(importing(new Blob([])), refusal("INVALID_FIELD", /empty/));
    await assert.rejects(importing(new Blob(["x".repeat(3 << 20)])), refusal("TOO_LARGE", /line 1\b/));
  });

  await t.test("an import that is aborted, or whose file cannot be read, is erased at once", async () => {
    let abandoned = 0;
    const watched: typeof fetch = async (...request) => {
      const sent = await new Request(...request).text();
      const response = await fetch(...request);
      if (response.ok && sent.includes('"abandon":true')) abandoned++;
      return response;
    };
    const importer = createClient({ servers: node.url, token: node.systemToken, fetch: watched });
    const target = { root: "ann", name: "Given up" };
    const stop = new AbortController();
    const options = { signal: stop.signal, onProgress: () => stop.abort(new Error("enough")) };
    await assert.rejects(importer.importFrom(target, blob, options), /enough/);
    const start = new Uint8Array(await blob.slice(0, 200_000).arrayBuffer());
    const failing = new ReadableStream<Uint8Array>({
      start: (stream) => stream.enqueue(start),
      pull: (stream) => stream.error(new Error("bad disk")),
    });
    await assert.rejects(importer.importFrom(target, failing), /bad disk/);
    assert.equal(abandoned, 2);
  });

  await t.test("an export tries again until it has begun, and closes its stream", async () => {
    wire.spoil("ExportWorkspace", loseAnswer);
    const { seen, stream } = sink();
    assert.deepEqual(await ann.exportTo({ workspaceId }, stream), counts);
    assert.equal(seen.end, "closed");
    assert.equal(Buffer.concat(seen.chunks).toString().match(/^\{"item":/gm)?.length, 7);
  });

  await t.test("an export that breaks off or is refused aborts its stream", async () => {
    wire.spoil("ExportWorkspace", cutAfter(400_000));
    const broken = sink();
    await assert.rejects(ann.exportTo({ workspaceId }, broken.stream), UnreachableError);
    assert.notEqual(broken.seen.chunks.length, 0);
    const refused = sink();
    await assert.rejects(ann.exportTo({ workspaceId: 999_999n }, refused.stream), refusal("WORKSPACE_NOT_FOUND"));
    await eventually("both are aborted", () => broken.seen.end === "aborted" && refused.seen.end === "aborted");
  });

  await t.test("a signal ends an export whose writer is stuck", async () => {
    const stop = new AbortController();
    const stuck = new WritableStream<Uint8Array>({ write: () => new Promise(() => stop.abort(new Error("enough"))) });
    await assert.rejects(ann.exportTo({ workspaceId }, stuck, { signal: stop.signal }), /enough/);
  });

  await t.test("events are filtered, and come newest first across pages", async () => {
    const filter = { types: ["item-creation"], collection: "notes", descending: true, pageSize: 3 };
    const events = await collect(ann.events({ workspaceId, ...filter }));
    assert.deepEqual(
      events.map(({ itemId }) => itemId),
      [8n, 7n, 6n, 5n, 4n, 3n, 2n, 1n],
    );
    assert.deepEqual(await collect(ann.events({ workspaceId, ...filter, actorId: 0n })), []);
  });
});
