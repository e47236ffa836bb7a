import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import type { Locator, Page, Route } from "playwright-core";
import { assertAccessible, eventually, openBrowser, password, screenshot, TenantryNode } from "./rig.ts";

const button = (page: Page, name: string) => page.getByRole("button", { name, exact: true });
const field = (page: Page, name: string) => page.getByRole("textbox", { name, exact: true });
const choice = (page: Page, name: string) => page.getByRole("combobox", { name });
const heading = (page: Page, name: string) => page.getByRole("heading", { name, exact: true }).waitFor();
const follow = (page: Page, name: string | RegExp) => page.getByRole("link", { name }).click();
const rows = (page: Page, list: string) => page.getByRole("list", { name: list }).getByRole("listitem");
const entry = (page: Page, hasText: string) => rows(page, "Conversation").filter({ hasText });

async function submit(page: Page, name: string, fields: Record<string, string>): Promise<void> {
  await button(page, name).waitFor();
  await page.locator("form[aria-busy=true]").waitFor({ state: "detached" });
  for (const [label, value] of Object.entries(fields)) await field(page, label).fill(value);
  await button(page, name).click();
}

async function signUp(page: Page, url: string, Email: string): Promise<void> {
  await page.goto(url);
  await button(page, "Create an account").click();
  await submit(page, "Sign up", { Email, Password: password });
}

async function tabTo(target: Locator): Promise<void> {
  for (let presses = 0; presses < 40; presses++) {
    if (await target.evaluate((element) => element === document.activeElement)) return;
    await target.page().keyboard.press("Tab");
  }
  assert.fail(`the keyboard does not reach ${String(await target.textContent())}`);
}

async function queueIs(page: Page, ...subjects: string[]): Promise<void> {
  const shown = () => rows(page, "Tickets").locator("strong").allTextContents();
  await eventually(`the queue is ${subjects.join()}`, async () => (await shown()).join() === subjects.join());
}

async function inspect(page: Page, name: string): Promise<void> {
  await screenshot(page, `helpdesk-${name}`);
  await assertAccessible(page);
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} scrolls sideways`);
}

test("two agents and a customer use the help desk at once", async (t) => {
  const node = await TenantryNode.reserve(t);
  node.program = "helpdesk";
  await node.start();
  const browser = await openBrowser(t);
  const phone = { viewport: { width: 360, height: 740 } };
  const ann = await browser.newPage({ viewport: { width: 1280, height: 860 } });
  const bob = await browser.newPage({ ...phone, colorScheme: "dark" });
  const cat = await browser.newPage(phone);
  const [printer, invoice] = ["The printer is on fire", "Invoice <b>42</b> is wrong"];
  let deskUrl = "";

  await t.test("Ann starts a desk, and invites Bob", async () => {
    await signUp(ann, node.url, "ann@acme.example");
    await heading(ann, "Your desks");
    await screenshot(ann, "helpdesk-home");
    await submit(ann, "Create desk", { Organisation: "Acme Support" });
    await submit(ann, "Invite", { Email: "bob@acme.example" });
    await signUp(bob, await field(ann, "Send this link to bob@acme.example").inputValue(), "bob@acme.example");
    await button(bob, "Accept the invite").click();
    await rows(ann, "Agents").filter({ hasText: "bob@acme.example" }).waitFor();
    await inspect(ann, "team");
    deskUrl = await field(ann, "Link for customers").inputValue();
  });

  await t.test("Cat's tickets appear in a queue that sorts, counts and searches", async () => {
    await signUp(cat, deskUrl, "cat@example.com");
    await button(cat, "Continue as a customer").click();
    await submit(cat, "Open ticket", { Subject: invoice, Message: "It lists two printers, and we have one." });
    await heading(cat, invoice);
    await cat.goto(deskUrl);
    await submit(cat, "Open ticket", { Subject: printer, Message: "There is smoke coming out of tray 2." });
    await queueIs(ann, invoice, printer);
    await button(bob, "Unassigned 2").waitFor();
    await inspect(bob, "queue-phone");
    await choice(ann, "Sort by").selectOption("Newest");
    await queueIs(ann, printer, invoice);
    await ann.getByRole("heading", { name: "Team" }).focus();
    await ann.keyboard.type("/smo");
    await queueIs(ann, printer);
    await ann.keyboard.press("Escape");
    await queueIs(ann, printer, invoice);
  });

  await t.test("both press Take, and Ann gets the ticket by keyboard", async () => {
    await follow(bob, printer);
    const bobsCall = new Promise<Route>((hold) => void bob.route("**/Execute", hold, { times: 1 }));
    await button(bob, "Take").click();
    const held = await bobsCall;
    await tabTo(ann.getByRole("link", { name: printer }));
    await ann.keyboard.press("Enter");
    await tabTo(button(ann, "Take"));
    await ann.keyboard.press("Enter");
    await button(ann, "Mine 1").waitFor();
    await held.continue();
    await bob.getByRole("alert").filter({ hasText: "ann@acme.example has already taken ticket 2" }).waitFor();
  });

  await t.test("they edit different fields at once", async () => {
    await button(ann, "Edit subject").click();
    await field(ann, "Subject").fill("Printer on fire in room 4");
    await choice(bob, "Priority").selectOption("High");
    await eventually("Ann sees it", async () => (await choice(ann, "Priority").inputValue()) === "2-high");
    await ann.keyboard.press("Enter");
    await heading(bob, "Printer on fire in room 4");
    assert.equal(await choice(bob, "Priority").inputValue(), "2-high");
  });

  await t.test("a reply that is written while the node is dead arrives once", async () => {
    await button(bob, "Internal note").click();
    await submit(bob, "Add note", { "Your note": "That is the third one this month." });
    await entry(ann, "third one").waitFor();
    await node.kill();
    await ann.getByText("Reconnecting.").waitFor();
    await tabTo(field(ann, "Your reply"));
    await ann.keyboard.insertText("Please unplug it. A technician is on the way.");
    await ann.keyboard.press("Control+Enter");
    await ann.keyboard.press("Control+Enter");
    await screenshot(ann, "helpdesk-outage");
    await node.start();
    await entry(cat, "Please unplug it").waitFor();
    await entry(bob, "Please unplug it").getByText("Mailed").waitFor();
    await ann.getByText("Reconnecting.").waitFor({ state: "detached" });
    assert.equal(node.log.match(/^Mail to "cat@example.com"/gm)?.length, 1);
    await submit(cat, "Send reply", { "Your reply": "Done, thank you. The smoke has stopped." });
    await entry(cat, "smoke has stopped").waitFor();
    assert.equal(await rows(cat, "Conversation").count(), 3);
    await entry(ann, "smoke has stopped").waitFor();
    assert.equal(await rows(ann, "Conversation").count(), 4);
    await inspect(ann, "ticket");
    await inspect(cat, "customer");
  });

  await t.test("a reply's failure shows on its ticket", async () => {
    await follow(bob, "← Tickets");
    await follow(bob, invoice);
    await button(bob, "Take").click();
    await submit(bob, "Send reply", { "Your reply": "A new invoice is attached. #bounce" });
    await entry(bob, "new invoice").getByText("Not mailed").waitFor();
    await entry(bob, "the mail server has refused it").waitFor();
    await button(ann, "All 2").click();
    await rows(ann, "Tickets").filter({ hasText: invoice }).getByText("Mail failed").waitFor();
    await inspect(bob, "failure-phone");
  });

  await t.test("Ann starts a project, which Bob can use once she has added him", async () => {
    await follow(ann, "Projects");
    await submit(ann, "Start project", { Name: "Replace the printers" });
    await submit(ann, "Add step", { Step: "Ask for three offers" });
    await bob.goto(ann.url());
    await bob.getByText("You are not in this project.").waitFor();
    await button(ann, "Add bob@acme.example").click();
    await bob.getByRole("checkbox", { name: "Ask for three offers" }).click();
    await ann.getByRole("checkbox", { name: "Ask for three offers", checked: true }).waitFor();
    await heading(bob, "Replace the printers");
    await inspect(ann, "project");
    await inspect(bob, "project-phone");
  });

  await t.test("Ann sees the plan's usage, upgrades, and downloads the desk with its project", async () => {
    await follow(ann, "Plan");
    await heading(ann, "The free plan");
    await rows(ann, "Usage").getByText("7 of 1,000").waitFor();
    await inspect(ann, "plan");
    await button(ann, "Upgrade").click();
    await heading(ann, "The business plan");
    const downloading = ann.waitForEvent("download");
    await button(ann, "Download our data").click();
    const file = await readFile(await (await downloading).path(), "utf8");
    assert.match(file, /smoke coming out.*Ask for three offers.*\{"end":/s);
    await ann.goto(node.url);
    await ann.getByRole("link", { name: "Acme Support" }).waitFor();
    assert.deepEqual(await ann.getByRole("listitem").allTextContents(), ["Acme Support"]);
    await follow(ann, "Acme Support");
  });

  await t.test("the plan shows a quota of 0, and a download says what it has left out", async () => {
    const workspaceId = BigInt(/#\/(\d+)/.exec(ann.url())?.[1] ?? 0);
    const { children } = await node.system.listChildWorkspaces({ parentId: workspaceId });
    await node.system.deactivateWorkspace({ workspaceId: children[0]?.workspaceId, wait: true });
    await node.system.setQuotas({ workspaceId, quotas: { children: 0 } });
    await follow(ann, "Plan");
    await rows(ann, "Usage").getByText("1 of 0").waitFor();
    await button(ann, "Download our data").click();
    await ann.getByText("The file lacks 1 project(s)").waitFor();
  });

  await t.test("Bob is removed, and his ticket goes back to the queue", async () => {
    await button(ann, "Unassigned 0").click();
    await follow(ann, "Team");
    ann.once("dialog", (question) => void question.accept());
    await button(ann, "Remove bob@acme.example").click();
    await queueIs(ann, invoice);
    await heading(bob, "Need help?");
  });

  await t.test("Cat finds her way back to the desk", async () => {
    await cat.goto(node.url);
    await follow(cat, "Acme Support");
    await queueIs(cat, "Printer on fire in room 4", invoice);
    await screenshot(cat, "helpdesk-customer-list");
  });
});
