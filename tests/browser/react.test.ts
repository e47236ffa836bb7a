import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { createSession } from "@tenantry/client";
import { build } from "esbuild";
import { createElement } from "react";
import { renderToString } from "react-dom/server";
import { Desk } from "./react-desk.ts";
import { listen, openBrowser, password, root, signUp, startNode } from "./rig.ts";

test("the hooks, rendered on a server and then in StrictMode", async (t) => {
  const node = await startNode(t);
  const ann = await signUp(node.system, "ann");
  const workspaceId = (await ann.createWorkspace({ name: "Acme", wait: true })).child?.workspaceId ?? 0n;
  const add = (name: string, status: string) =>
    ann.createItem({ workspaceId, collection: "tickets", name, data: { status } });
  await add("Printer", "open");
  await add("Lamp", "closed");

  const onServer = createSession({ fetch: () => assert.fail("rendering has called a server") });
  const html = renderToString(createElement(Desk, { session: onServer, workspaceId }));
  assert.match(html, /Loading/);
  const contents = `
    import { createSession } from "@tenantry/client";
    import { createElement, StrictMode } from "react";
    import { hydrateRoot } from "react-dom/client";
    import { Desk } from "./tests/browser/react-desk.ts";
    window.session = createSession({ servers: "${node.url}" });
    const desk = createElement(Desk, { session, workspaceId: ${workspaceId}n });
    hydrateRoot(document.querySelector("main"), createElement(StrictMode, null, desk));`;
  const options = { stdin: { contents, resolveDir: root }, tsconfig: join(root, "tsconfig.json") };
  const { outputFiles } = await build({ ...options, bundle: true, write: false });
  const whole = `<!doctype html><main>${html}</main><script src="/page.js"></script>`;
  const origin = await listen(t, (request, response) => {
    const isScript = request.url === "/page.js";
    response.setHeader("Content-Type", isScript ? "text/javascript" : "text/html");
    response.end(isScript ? outputFiles[0]?.text : whole);
  });
  await node.system.putApp({ app: { name: "default", origins: [origin] } });

  const page = await (await openBrowser(t)).newPage();
  const shows = (text: string) => page.getByText(text, { exact: true }).waitFor();
  const [warnings, streams]: [string[], string[]] = [[], []];
  page.on("console", (message) => {
    if (message.type() === "error" && !message.text().includes("net::")) warnings.push(message.text());
  });
  page.on("request", (request) => {
    if (request.method() === "POST" && request.url().endsWith("/Subscribe")) streams.push(request.url());
  });
  await page.goto(origin);

  await t.test("ask for nothing until someone is signed in, and then share one stream", async () => {
    await shows("Signed out");
    await page.evaluate(`session.signIn({ login: "ann", password: "${password}" }).then(() => {})`);
    await shows("Printer");
    await add("Door", "open");
    await shows("Printer, Door");
    await shows("3 in all");
    assert.equal(streams.length, 1);
  });

  await t.test("show a change before the server has heard of it", async () => {
    await page.route("**/CreateItem", (route) => shows("Printer, Door, Mine (pending)").then(() => route.continue()));
    await page.getByRole("button", { name: "Add" }).click();
    await shows("4 in all");
    await shows("Printer, Door, Mine");
  });

  await t.test("follow a changed query", async () => {
    await page.getByRole("button", { name: "Show closed" }).click();
    await shows("Lamp");
    assert.equal(streams.length, 2);
  });

  await t.test("say that the data is stale until the node is back", async () => {
    await node.kill();
    await shows("Lamp (stale)");
    await node.start();
    await add("Chair", "closed");
    await shows("Lamp, Chair");
  });

  await t.test("forget it when the user signs out in another tab", async () => {
    const tab = await page.context().newPage();
    await tab.goto(origin);
    await tab.evaluate("session.signOut()");
    await shows("Signed out");
    assert.equal(await page.getByText("Lamp").count(), 0);
  });

  assert.deepEqual(warnings, []);
});
