import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { createClient, reasonOf } from "@tenantry/client";
import { build } from "esbuild";
import { Child, eventually, password, reservePorts, root, signUp, startNode, temporaryDirectory } from "./fixture.ts";

const story = `
import { createSession, reasonOf } from "@tenantry/client";
async function story(servers, login) {
  const session = createSession({ servers });
  const { client } = session;
  const { signal } = new AbortController();
  await session.signIn({ login, password: ${JSON.stringify(password)} });
  const { workspaceId } = (await client.createWorkspace({ name: "Café", wait: true }, { signal })).child;
  const told = [];
  for await (const { revision } of client.watch({ workspaceId }, { signal })) {
    told.push(revision);
    if (revision === 2n) break;
    await client.createItem({ workspaceId, name: "Plan" });
  }
  told.push(await client.watch({ workspaceId, afterRevision: 1n, afterRevisionId: "other" }).next().catch(reasonOf));
  const query = { workspaceId, collection: "plans", where: [{ field: "size", atLeast: 2 }] };
  const until = (live, holds) => new Promise((resolve, reject) => {
    const stop = live.subscribe(({ data, error }) => {
      if (error) reject(error);
      if (!data || !holds(data)) return;
      stop();
      resolve(data);
    });
  });
  const found = until(client.liveItems(query), (items) => items.length > 0);
  await until(client.liveCount(query), ({ count }) => count === 0);
  await client.createItem({ workspaceId, collection: "plans", name: "Large", data: { size: 2 } });
  told.push((await found)[0].name);
  const token = await client.token();
  await session.signOut();
  return { token, told: told.join(" ") };
}`;
const expected = "1 2 REVISION_MISMATCH Large";

async function bundle(ending: string, format: "esm" | "iife"): Promise<string> {
  const stdin = { contents: story + ending, resolveDir: root };
  const tsconfig = join(root, "tsconfig.json");
  const { outputFiles } = await build({ stdin, tsconfig, format, bundle: true, write: false, target: "safari16" });
  return outputFiles[0]?.text ?? "";
}

/** As in React Native, its signal has no reason and no throwIfAborted. */
class PlainAbortController {
  readonly signal = Object.assign(new EventTarget(), { aborted: false });

  abort(): void {
    if (this.signal.aborted) return;
    this.signal.aborted = true;
    this.signal.dispatchEvent(new Event("abort"));
  }
}

/** As in React Native, it gives an answer only when that has ended, and without a body to read. */
const plainFetch: typeof fetch = async (input, init) => {
  const response = await fetch(input, { ...init, signal: null });
  const { ok, status, headers } = response;
  const text = await response.text();
  return { ok, status, headers, json: () => Promise.resolve(JSON.parse(text)) } as Response;
};

test("the SDK", async (t) => {
  const node = await startNode(t);

  await t.test("runs without URL, crypto, streams and the newer parts of AbortSignal", async () => {
    await signUp(node.system, "ann");
    const program = await bundle(`globalThis.result = story("${node.url}", "ann");`, "iife");
    const globals = { Headers, TextEncoder, TextDecoder, setTimeout, clearTimeout, performance, window: {} };
    const context = { ...globals, fetch: plainFetch, AbortController: PlainAbortController };
    const { told } = await (runInNewContext(`${program}; result`, context) as Promise<{ told: string }>);
    assert.equal(told, expected);
  });

  await t.test("runs in workerd, and verifies a token there", async (t) => {
    await signUp(node.system, "bob");
    const [directory, port] = [temporaryDirectory(t), await reservePorts(t)];
    const worker = `
      import { createTokenVerifier } from "@tenantry/client/verify";
      export default { async fetch(request) {
        if (request.method === "GET") return new Response();
        const { token, told } = await story("${node.url}", "bob");
        const { login } = await createTokenVerifier({ servers: "${node.url}", app: "default" })(token);
        return new Response(told + " " + login);
      } };`;
    writeFileSync(join(directory, "worker.js"), await bundle(worker, "esm"));
    writeFileSync(
      join(directory, "config.capnp"),
      `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [
          (name = "main", worker = (modules = [(name = "main", esModule = embed "worker.js")],
            compatibilityDate = "2024-01-01")),
          (name = "internet", network = (allow = ["local"])),
        ],
        sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
      );`,
    );
    const { default: program } = createRequire(import.meta.url)("workerd") as { default: string };
    const workerd = new Child(t, program, ["serve", "--verbose", join(directory, "config.capnp")]);
    const url = `http://127.0.0.1:${port}`;
    await eventually("workerd listens", () => {
      workerd.assertRunning();
      return fetch(url).catch(() => false);
    });
    assert.equal(await (await fetch(url, { method: "POST" })).text(), `${expected} bob`, workerd.output);
  });
});

test("HTTP 520 to 524 are retried", async () => {
  let status = 520;
  const client = createClient({ fetch: () => Promise.resolve(new Response("<html>", { status: status++ })) });
  await assert.rejects(client.getLogin(), /does not answer as Tenantry does: HTTP 525/);
});

test("a timeout has the last failure as its cause", async () => {
  const headers = { "Tenantry-Reason": "OVERLOADED" };
  const refuse = () => Promise.resolve(Response.json({ code: "resource_exhausted" }, { status: 429, headers }));
  const signal = AbortSignal.timeout(500);
  await assert.rejects(createClient({ fetch: refuse }).getLogin({}, { signal }), (error) => error === signal.reason);
  assert.equal(reasonOf((signal.reason as Error).cause), "OVERLOADED");
});
