import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test, type TestContext } from "node:test";
import { setTimeout } from "node:timers/promises";
import { createClient, createSession, reasonOf } from "@tenantry/client";
import {
  Child,
  eventually,
  findOnPath,
  openBrowser,
  password,
  reservePorts,
  root,
  signUp,
  startNode,
  temporaryDirectory,
} from "./rig.ts";

// nginx closes a proxied connection that has been quiet for 60 s.
const quietMs = 65_000;

/** Starts nginx with its defaults and one location, and with its own files in a temporary directory. */
async function startNginx(t: TestContext, location: string): Promise<string> {
  const directory = temporaryDirectory(t);
  const address = `127.0.0.1:${await reservePorts(t)}`;
  const temporaryPaths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  writeFileSync(
    join(directory, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http {
      access_log off; ${temporaryPaths.join(" ")}
      server { listen ${address}; ${location} }
    }`,
  );
  const nginx = new Child(t, findOnPath("nginx"), ["-p", directory, "-c", "nginx.conf", "-e", "stderr"]);
  await eventually("nginx answers", () => {
    nginx.assertRunning();
    return fetch(`http://${address}/healthz`).then(
      ({ ok }) => ok,
      () => false,
    );
  });
  return `http://${address}`;
}

test("calls and a watch that is quiet for over a minute pass through nginx with its defaults", async (t) => {
  const node = await startNode(t);
  const servers = await startNginx(t, `location / { proxy_pass ${node.url}; }`);
  const session = createSession({ servers });
  const ann = session.client;
  await ann.createLogin({ login: "ann", password, wait: true });
  await session.signIn({ login: "ann", password });
  const workspaceId = (await ann.createWorkspace({ name: "Acme", wait: true })).child?.workspaceId;
  await assert.rejects(ann.getItem({ workspaceId, itemId: 9n }), (error) => reasonOf(error) === "ITEM_NOT_FOUND");

  // Without patience it cannot hide a broken connection by making another.
  const events = createClient({ servers, token: await ann.token(), patienceMs: 0 }).watch({ workspaceId });
  const nextType = () => events.next().then((next) => !next.done && next.value.type);
  assert.equal(await nextType(), "workspace-creation");

  const afterSilence = nextType();
  assert.equal(await Promise.race([afterSilence, setTimeout(quietMs, "silence")]), "silence");
  await ann.createItem({ workspaceId, name: "Plan", data: { text: "x".repeat(60_000) } });
  assert.equal(await afterSilence, "item-creation");
  await events.return?.();
});

test("a page's form passes through nginx with the manual's settings", async (t) => {
  const node = await startNode(t, ["--trusted-proxies", "127.0.0.1"]);
  const settings = /```nginx\n(.*?)```/s.exec(readFileSync(join(root, "docs/browsers.md"), "utf8"))?.[1] ?? "";
  const servers = await startNginx(t, settings.replace(/(?<=proxy_pass )[^;]+/, node.url));
  await signUp(node.system, "ann@example.com");
  const { code } = await node.system.sendPasswordReset({ login: "ann@example.com" });

  const page = await (await openBrowser(t)).newPage();
  await page.goto(`${servers}/account/reset?code=${code}`);
  await page.getByLabel("New password").fill("battery staple");
  await page.getByRole("button", { name: "Set my password" }).click();
  await page.getByRole("heading", { name: "Your password is set" }).waitFor();
  assert.ok((await createClient({ servers }).signIn({ login: "ann@example.com", password: "battery staple" })).token);
});
