import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test, type TestContext } from "node:test";
import { Role } from "@tenantry/client/messages";
import type { Page, Route } from "playwright-core";
import { appDefinition, staticFiles } from "../../examples/web/serve.ts";
import {
  assertAccessible,
  Child,
  eventually,
  listen,
  onEnd,
  openBrowser,
  password,
  root,
  screenshot,
  startMailServer,
  startNode,
  temporaryDirectory,
} from "./rig.ts";

async function serveExample(t: TestContext) {
  const mail = await startMailServer(t);
  const node = await startNode(t, ["--smtp-url", mail.url]);
  const files = await staticFiles(node.url);
  const origin = await listen(t, files);
  const definition = join(temporaryDirectory(t), "app.yaml");
  writeFileSync(definition, await appDefinition(origin));
  await node.command("app", "apply", definition);
  return { mail, node, origin };
}

const heading = (page: Page, name: string) => page.getByRole("heading", { name, exact: true }).waitFor();
const follow = (page: Page, name: string) => page.getByRole("link", { name, exact: true }).click();
const entry = (page: Page, list: string, hasText: string | RegExp) =>
  page.getByRole("list", { name: list }).getByRole("listitem").filter({ hasText });

async function submit(page: Page, button: string, fields: Record<string, string> = {}): Promise<void> {
  const pressed = page.getByRole("button", { name: button, exact: true });
  await pressed.waitFor();
  await page.locator("main [aria-busy]").waitFor({ state: "detached" });
  for (const [label, value] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(value);
  await pressed.click();
}

async function inspect(page: Page, name: string): Promise<void> {
  await screenshot(page, `example-${name}`);
  await assertAccessible(page);
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} scrolls sideways`);
}

test("two colleagues go from signing up to a forgotten password", async (t) => {
  const { mail, node, origin } = await serveExample(t);
  const browser = await openBrowser(t);
  const ann = await browser.newPage();
  const bob = await browser.newPage({ colorScheme: "dark", viewport: { width: 390, height: 800 } });
  const tokens = new Set<string | undefined>();
  for (const page of [ann, bob]) page.on("request", (request) => tokens.add(request.headers().authorization));
  const hostile = "<script>alert(1)</script>";

  await t.test("Ann signs up, and verifies her address by mail", async () => {
    await ann.goto(origin);
    await follow(ann, "Create an account");
    await submit(ann, "Sign up", { Email: "ann@example.com", Password: password });
    await heading(ann, "Check your mail");
    await inspect(ann, "mailed");
    await ann.goto((await mail.take("ann@example.com")).link);
    await submit(ann, "Verify", { Password: password });
    await heading(ann, "Start with an organisation");
    await inspect(ann, "empty");
  });

  await t.test("she creates an organisation, and invites Bob", async () => {
    await submit(ann, "Create", { "New organisation": "Acme" });
    await heading(ann, "Acme");
    await submit(ann, "Pin", { "New note": "Plan the spring launch" });
    await submit(ann, "Invite", { "Colleague's email": "bob@example.com" });
    await entry(ann, "People", /bob@example.com\s*Invited/).waitFor();
  });

  await t.test("Bob signs up, and accepts from the mail's link", async () => {
    const invite = await mail.take("bob@example.com", /Acme/);
    await bob.goto(invite.link);
    await heading(bob, "Sign in to accept your invite");
    await inspect(bob, "invited");
    await follow(bob, "Create an account");
    await submit(bob, "Sign up", { Password: password });
    await heading(bob, "Check your mail");
    await bob.goto((await mail.take("bob@example.com")).link);
    await submit(bob, "Verify", { Password: password });
    await heading(bob, "Start with an organisation");
    await bob.goto(invite.link);
    await submit(bob, "Accept the invite");
    await entry(bob, "Notes", "Plan the spring launch").waitFor();
    await entry(ann, "People", /bob@example.com\s*Member/).waitFor();
  });

  await t.test("he switches between organisations", async () => {
    await submit(bob, "Create", { "New organisation": hostile });
    await heading(bob, hostile);
    await submit(bob, "Pin", { "New note": "Only mine" });
    await entry(bob, "Notes", "Only mine").waitFor();
    assert.equal(await entry(bob, "Notes", "Plan").count(), 0);
    await submit(bob, "Invite", { "Colleague's email": "ann@example.com" });
    await mail.take("ann@example.com", /invited/);
    await follow(bob, "Acme");
    await entry(bob, "Notes", "Plan the spring launch").waitFor();
    assert.equal(await entry(bob, "Notes", "Only mine").count(), 0);
  });

  await t.test("Ann sees his notes come and go, without a reload", async () => {
    for (const note of [
      "A mistake",
      hostile,
      "Book a room for Thursday's review, with a screen",
      "Order more coffee",
    ]) {
      await submit(bob, "Pin", { "New note": note });
      await entry(ann, "Notes", note).getByText("bob@example.com").waitFor();
    }
    await submit(bob, "Remove A mistake");
    await entry(ann, "Notes", "A mistake").waitFor({ state: "detached" });
    assert.equal(await entry(ann, "Notes", "").count(), 4);
    await inspect(ann, "board");
    await inspect(bob, "board-narrow");
  });

  await t.test("she forgets her password, and chooses another", async () => {
    await submit(ann, "Sign out");
    await submit(ann, "Sign in", { Email: "ann@example.com", Password: "what was it?" });
    await ann.getByRole("alert").getByText("the password is wrong").waitFor();
    await inspect(ann, "refused");
    await follow(ann, "Forgot your password?");
    await submit(ann, "Send me a link", { Email: "ann@example.com" });
    await heading(ann, "Check your mail");
    const { link } = await mail.take("ann@example.com", /password/i);
    await ann.goto(link);
    await submit(ann, "Save and sign in", { "New password": "battery staple" });
    await heading(ann, "Acme");
    await node.system.signIn({ app: "corkboard", login: "ann@example.com", password: "battery staple" });

    await ann.goto(link);
    await submit(ann, "Save and sign in", { "New password": "a second time" });
    await ann.getByRole("alert").getByText("This link has been used").waitFor();
  });

  await t.test("she joins his organisation without the mail", async () => {
    await follow(ann, "Corkboard");
    await submit(ann, "Join");
    await entry(ann, "Notes", "Only mine").waitFor();
  });

  assert.ok(tokens.size > 2 && !tokens.has(`Bearer ${node.systemToken}`));
  assert.deepEqual((await node.system.verify()).problems, []);
});

test("a board in daily use", async (t) => {
  const { node, origin } = await serveExample(t);
  const { system } = node;
  const [app, kind] = ["corkboard", "corkboard.Organisation"];
  async function userWith(login: string, name: string) {
    await system.createLogin({ app, login, password, verified: true, wait: true });
    const user = system.as((await system.issueToken({ app, login })).token);
    return { user, workspaceId: (await user.createWorkspace({ name, kind, wait: true })).child?.workspaceId };
  }
  const { user: ann, workspaceId } = await userWith("ann@example.com", "Acme");
  await userWith("bob@example.com", "Bakery");
  await system.addMember({ workspaceId, login: "bob@example.com", role: Role.ADMIN });
  const pin = (name: string) => ann.createItem({ workspaceId, collection: "notes", name, data: { colour: "blue" } });
  await pin("Kept");
  await ann.deleteItem({ workspaceId, itemId: (await pin("Regretted")).item?.id });

  const page = await (await openBrowser(t)).newPage();
  const box = page.getByLabel("New note");
  const arrives = async (name: string, at = page) => {
    await pin(name);
    await entry(at, "Notes", name).waitFor();
  };

  await t.test("it opens with an empty box, and never shows a deleted note", async () => {
    await page.goto(`${origin}/#board?workspace=${workspaceId}`);
    await page.evaluate(() => {
      new MutationObserver(() => {
        if (document.body.innerText.includes("Regretted")) document.title = "It has shown";
      }).observe(document.body, { childList: true, subtree: true });
    });
    await submit(page, "Sign in", { Email: "ann@example.com", Password: password });
    await heading(page, "Acme");
    await arrives("The latest");
    assert.equal(await page.title(), "Corkboard");
    assert.equal(await box.inputValue(), "");
  });

  await t.test("what is typed while a note is on its way stays", async () => {
    const typeOn = async (route: Route) => {
      await box.fill("The next");
      await route.continue();
    };
    await page.route("**/CreateItem", typeOn, { times: 1 });
    await submit(page, "Pin", { "New note": "The first" });
    await entry(page, "Notes", "The first").waitFor();
    await page.getByRole("button", { name: "Remove The first" }).waitFor();
    await arrives("A colleague's");
    assert.equal(await box.inputValue(), "The next");
  });

  await t.test("a note comes and goes before the server has heard, and once only", async () => {
    // The title lists each change in the number of such notes.
    await page.evaluate(() => {
      const counts = [0];
      new MutationObserver(() => {
        const count = document.body.innerText.split("Fleeting").length - 1;
        if (count !== counts.at(-1)) counts.push(count);
        document.title = counts.join();
      }).observe(document.body, { childList: true, subtree: true });
    });
    const note = entry(page, "Notes", "Fleeting");
    const sendOnceIt = (state: "visible" | "detached") => async (route: Route) => {
      await note.waitFor({ state });
      await route.continue();
    };
    await page.route("**/CreateItem", sendOnceIt("visible"), { times: 1 });
    await page.route("**/DeleteItem", sendOnceIt("detached"), { times: 1 });
    await submit(page, "Pin", { "New note": "Fleeting" });
    const deleted = page.waitForResponse("**/DeleteItem");
    await submit(page, "Remove Fleeting");
    await deleted;
    await arrives("A later one");
    assert.equal(await page.title(), "0,1,0");
  });

  await t.test("a refused note goes back into the box", async () => {
    const spoil = (route: Route) =>
      route.continue({ postData: { ...(route.request().postDataJSON() as object), data: {} } });
    await page.route("**/CreateItem", spoil, { times: 1 });
    await submit(page, "Pin", { "New note": "The next" });
    await page.getByRole("alert").getByText("colour").waitFor();
    assert.equal(await entry(page, "Notes", "The next").count(), 0);
    assert.equal(await box.inputValue(), "The next");
  });

  await t.test("hidden tabs leave the connections to the visible one, and catch up", async () => {
    // Without a window, every tab counts as visible.
    const setHidden = (tab: Page, value: boolean) =>
      tab.evaluate((value) => {
        Object.defineProperty(document, "hidden", { value, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
      }, value);
    const tabs = [];
    for (let count = 0; count < 7; count++) {
      const tab = await page.context().newPage();
      await tab.goto(page.url());
      await arrives(`For tab ${count}`, tab);
      await setHidden(tab, true);
      tabs.push(tab);
    }
    for (const tab of tabs) {
      await setHidden(tab, false);
      await entry(tab, "Notes", "For tab 6").waitFor();
      await tab.close();
    }
  });

  await t.test("it keeps its notes in an outage, says so, and comes back", async () => {
    await node.kill();
    await page.getByRole("status").getByText("may be out of date").waitFor();
    assert.equal(await entry(page, "Notes", "Kept").count(), 1);
    await inspect(page, "outage");
    await node.start();
    await arrives("After the outage");
    await page.getByText("may be out of date").waitFor({ state: "detached" });
    await ann.createInvite({ workspaceId, login: "cat@example.com", role: Role.READ });
    await entry(page, "People", "cat@example.com").waitFor();
    assert.equal(await box.inputValue(), "The next");
  });

  await t.test("the next user gets their own board", async () => {
    const bob = system.as((await system.issueToken({ app, login: "bob@example.com" })).token);
    const { child } = await bob.createWorkspace({ name: "Bob's own", wait: true });
    await bob.setPreferredWorkspace({ workspaceId: child?.workspaceId });
    await submit(page, "Sign out");
    await submit(page, "Sign in", { Email: "bob@example.com", Password: password });
    await heading(page, "Bob's own");

    await follow(page, "Bakery");
    await heading(page, "Bakery");
    const secret = await ann.createWorkspace({ name: "Ann's own", wait: true });
    await page.goto(`${origin}/#board?workspace=${secret.child?.workspaceId}`);
    await page.waitForURL(`${origin}/#`);
  });
});

test("the example starts as its README says, and prints its mail", async (t) => {
  const options = { cwd: root, env: { ...process.env, PORT: "0", NODE_TEST_CONTEXT: undefined } };
  // What "npm run example" runs, without the processes in between, which would not pass a signal on.
  const example = new Child(t, process.execPath, ["--import", "tsx", "examples/web/start.ts"], options);
  onEnd(t, () => example.kill("SIGINT"));
  const printed = (pattern: RegExp) =>
    eventually(
      `the example prints ${String(pattern)}`,
      () => {
        example.assertRunning();
        return pattern.exec(example.output)?.[1];
      },
      240_000,
    );

  const page = await (await openBrowser(t)).newPage();
  await page.goto(`${await printed(/Open (http\S+)/)}/#sign-up`);
  await submit(page, "Sign up", { Email: "ann@example.com", Password: password });
  await heading(page, "Check your mail");
  await page.goto(await printed(/(http\S+#verify\S+)\s/));
  await submit(page, "Verify", { Password: password });
  await heading(page, "Start with an organisation");
});
