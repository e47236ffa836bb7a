import assert from "node:assert/strict";
import { join } from "node:path";
import { test, type TestContext } from "node:test";
import type * as client from "@tenantry/client";
import { build } from "esbuild";
import type { Page } from "playwright-core";
import { Child, eventually, listen, openBrowser, password, root, signUp, startNode } from "./rig.ts";

// What the page below has.
declare const sdk: typeof client;
declare const session: client.Session;

/** Serves a page that has the SDK and a session, and shows in its title who is signed in. */
async function servePage(t: TestContext, servers: string): Promise<string> {
  const contents = `
    import * as sdk from "@tenantry/client";
    const session = sdk.createSession({ servers: "${servers}" });
    session.subscribe((user) => (document.title = user?.login ?? "nobody"));
    Object.assign(window, { sdk, session });`;
  const options = { stdin: { contents, resolveDir: root }, tsconfig: join(root, "tsconfig.json") };
  const { outputFiles } = await build({ ...options, bundle: true, write: false });
  return listen(t, (request, response) => {
    const isScript = request.url === "/page.js";
    response.setHeader("Content-Type", isScript ? "text/javascript" : "text/html");
    response.end(isScript ? outputFiles[0]?.text : '<!doctype html><script src="/page.js"></script>');
  });
}

const shows = (page: Page, login: string) =>
  eventually(`a tab shows ${login}`, async () => (await page.title()) === login);

test("tabs share a session", async (t) => {
  const node = await startNode(t);
  const origin = await servePage(t, node.url);
  await node.system.putApp({ app: { name: "default", origins: [origin] } });
  await signUp(node.system, "ann");
  const first = await (await openBrowser(t)).newPage();
  const context = first.context();
  const tabs = [first, await context.newPage(), await context.newPage()] as const;
  for (const tab of tabs) await tab.goto(origin);

  await t.test("signing in reaches the others", async () => {
    await shows(tabs[1], "nobody");
    await first.evaluate((password) => session.signIn({ login: "ann", password }), password);
    for (const tab of tabs) await shows(tab, "ann");
  });

  await t.test("when all find the token expired at once, one renews it", async () => {
    // The tabs count for themselves, so that no count arrives late.
    const callAfter = (hours: number) => async (tab: Page) =>
      tab.evaluate(async (hours) => {
        Date.now = () => new Date().getTime() + hours * 3_600_000;
        const send = fetch;
        let renewals = 0;
        window.fetch = (input, init) => {
          if ((input as string).endsWith("/RefreshSession")) renewals++;
          return send(input, init);
        };
        await session.client.getLogin();
        window.fetch = send;
        return { renewals, token: await session.client.token() };
      }, hours);

    for (let round = 1; round <= 30; round++) {
      const results = await Promise.all(tabs.map(callAfter(2 * round)));
      assert.deepEqual(results.map(({ renewals }) => renewals).sort(), [0, 0, 1], `in round ${round}`);
      assert.equal(new Set(results.map(({ token }) => token)).size, 1);
    }
  });

  await t.test("it outlasts a reload", async () => {
    await first.reload();
    assert.equal(await first.evaluate(async () => (await session.client.getLogin()).login?.name), "ann");
  });

  await t.test("a refusal's reason can be read across origins", async () => {
    const reason = await first.evaluate(() => session.client.getApp().then(() => undefined, sdk.reasonOf));
    assert.equal(reason, "SYSTEM_ONLY");
  });

  await t.test("signing out reaches the others, a hidden tab's live query, and the server", async () => {
    const live = await first.evaluateHandle(async (servers) => {
      const { child } = await session.client.createWorkspace({ name: "Acme", wait: true });
      const query = { workspaceId: child?.workspaceId, collection: "notes" };
      // Nothing but their queries listens to these sessions.
      const paused = sdk.createSession({ servers }).client.liveCount(query);
      const kept = sdk.createSession({ servers, liveWhileHidden: true }).client.liveCount(query);
      for (const each of [paused, kept]) each.subscribe(() => undefined);
      return { paused, kept, query };
    }, node.url);
    const counts = (expected: string) =>
      eventually(`the counts are ${expected}`, async () => {
        const states = await live.evaluate(({ paused, kept }) => [paused.state(), kept.state()]);
        const shown = states.map(({ data, stale }) => (data ? `${data.count}${stale ? "?" : ""}` : "none"));
        return shown.join() === expected;
      });
    await counts("0,0");
    await live.evaluate(async ({ query }) => {
      Object.defineProperty(document, "hidden", { value: true });
      document.dispatchEvent(new Event("visibilitychange"));
      await session.client.createItem({ ...query, name: "Plan" });
    });
    await counts("0?,1");

    await tabs[1].evaluate(() => session.signOut());
    for (const tab of tabs) await shows(tab, "nobody");
    await counts("none,none");
    assert.deepEqual((await node.system.listSessions({ login: "ann" })).sessions, []);
  });

  await t.test("a page at another origin is told what is missing", async () => {
    await first.goto(await servePage(t, node.url));
    const failure = await first.evaluate(() => session.client.getLogin().then(() => "", String));
    assert.match(failure, /^UnreachableError: .* add http:\/\/127\.0\.0\.1:\d+ to the app's origins$/);
  });
});

test("a page signs in at an OpenID Connect provider", async (t) => {
  const node = await startNode(t);
  const origin = await servePage(t, node.url);
  const clientSecret = "a secret of this test";
  const script = join(root, "tests/outside/testdata/provider.js");
  const provider = new Child(t, process.execPath, [script, `${node.url}/auth/callback`, clientSecret]);
  const issuer = await eventually("the provider says where it is", () => {
    provider.assertRunning();
    return /^(http:\S+)\n/m.exec(provider.output)?.[1];
  });
  const providers = [{ name: "work", issuer, clientId: "tenantry", clientSecret, domains: ["example.com"] }];
  await node.system.putApp({ app: { name: "default", origins: [origin], providers } });
  const browser = await openBrowser(t);
  const landing = `${origin}/signed-in?next=home`;

  /** Returns a page that has come back from the provider, which signs in whoever login_hint names. */
  async function visitProvider(hint: string): Promise<Page> {
    const page = await browser.newPage();
    await page.goto(origin);
    const start = await page.evaluate(
      (request) => session.startOutsideSignIn(request),
      { provider: "work", redirectUri: landing, loginHint: hint, prompt: "login" },
    );
    const authorization = (await fetch(start, { redirect: "manual" })).headers.get("Location") ?? "";
    assert.equal(new URL(authorization).searchParams.get("prompt"), "login");
    await page.goto(authorization);
    return page;
  }
  const finish = (page: Page) =>
    page.evaluate(() => session.finishOutsideSignIn(location.href).then((user) => user?.login, sdk.reasonOf));

  const page = await visitProvider("ann");
  const stranger = await browser.newPage();
  await stranger.goto(page.url());
  assert.equal(await finish(stranger), "CODE_INVALID");

  assert.equal(await finish(page), "ann@example.com");
  assert.equal(await page.evaluate(() => location.href), landing);
  assert.equal(await finish(page), undefined);
  assert.equal(await page.evaluate(async () => (await session.client.getLogin()).login?.verified), true);

  assert.equal(await finish(await visitProvider("unverified")), "ADDRESS_NOT_VERIFIED");
  assert.equal(await finish(await visitProvider("")), "CREDENTIALS_INVALID");
});
