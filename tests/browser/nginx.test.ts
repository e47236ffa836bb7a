import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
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
async function startNginx(t: TestContext, location: string, tlsAddress?: string): Promise<string> {
  const directory = temporaryDirectory(t);
  const address = `127.0.0.1:${await reservePorts(t)}`;
  let tls = "";
  if (tlsAddress) {
    const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out certificate.pem";
    execFileSync(findOnPath("openssl"), request.split(" "), { cwd: directory, stdio: "pipe" });
    tls = `listen ${tlsAddress} ssl; ssl_certificate certificate.pem; ssl_certificate_key key.pem;`;
  }
  const temporaryPaths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  writeFileSync(
    join(directory, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http {
      access_log off; ${temporaryPaths.join(" ")}
      server { listen ${address}; ${tls} ${location} }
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

function manualsSettings(nodeUrl: string): string {
  const settings = /```nginx\n(.*?)```/s.exec(readFileSync(join(root, "docs/browsers.md"), "utf8"))?.[1] ?? "";
  return settings.replace(/(?<=proxy_pass )[^;]+/, nodeUrl);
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
  const servers = await startNginx(t, manualsSettings(node.url));
  await signUp(node.system, "ann@example.com");
  const { code } = await node.system.sendPasswordReset({ login: "ann@example.com" });

  const page = await (await openBrowser(t)).newPage();
  await page.goto(`${servers}/account/reset?code=${code}`);
  await page.getByLabel("New password").fill("battery staple");
  await page.getByRole("button", { name: "Set my password" }).click();
  await page.getByRole("heading", { name: "Your password is set" }).waitFor();
  assert.ok((await createClient({ servers }).signIn({ login: "ann@example.com", password: "battery staple" })).token);
});

test("the console works behind nginx with TLS, and its cookie travels only that way", async (t) => {
  const tlsAddress = `127.0.0.1:${await reservePorts(t)}`;
  const node = await startNode(t, ["--trusted-proxies", "127.0.0.1", "--public-url", `https://${tlsAddress}`]);
  await startNginx(t, manualsSettings(node.url), tlsAddress);
  const ann = await signUp(node.system, "ann@example.com");
  const workspaceId = (await ann.createWorkspace({ name: "Acme", wait: true })).child?.workspaceId;

  const page = await (await openBrowser(t)).newPage({ ignoreHTTPSErrors: true });
  await page.goto((await node.command("console")).trim());
  assert.equal(page.url(), `https://${tlsAddress}/console/`);
  const cookies = await page.context().cookies();
  assert.deepEqual(
    cookies.map(({ secure, httpOnly, path }) => ({ secure, httpOnly, path })),
    [{ secure: true, httpOnly: true, path: "/console" }],
  );

  await page.goto(`${page.url()}action?do=rename&id=${workspaceId}`);
  await page.getByLabel("New name").fill("Apex");
  await page.getByRole("button", { name: "Rename" }).click();
  await page.getByText("has been renamed").waitFor();
  await ann.createWorkspace({ name: "Made just now", parentId: workspaceId });
  await page.getByText("Made just now").waitFor();

  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByRole("heading", { name: "Sign in to the console" }).waitFor();
  await page.context().addCookies(cookies);
  assert.equal((await page.goto(`https://${tlsAddress}/console/`))?.status(), 401);
});
