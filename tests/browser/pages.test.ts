import assert from "node:assert/strict";
import { test } from "node:test";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { collect, reasonOf } from "@tenantry/client";
import { InviteState, Role, SignUp } from "@tenantry/client/messages";
import type { Page } from "playwright-core";
import {
  assertAccessible,
  eventually,
  openBrowser,
  password,
  screenshot,
  signUp,
  startMailServer,
  startNode,
} from "./rig.ts";

const appName = "Bistro <script>alert(1)</script>";
const workspaceName = '<img src=x onerror="alert(1)"> & Sons';
const app = { name: "default", displayName: appName, selfService: true, origins: ["https://bistro.example"] };
const looks = [
  { colorScheme: "dark", width: 320 },
  { colorScheme: "light", width: 1280 },
] as const;

/** Fails unless the page has this heading and these words, and is sound in each look. */
async function shows(page: Page, title: string, ...words: string[]): Promise<void> {
  await page.getByRole("heading", { name: title, exact: true }).waitFor();
  await page.waitForLoadState();
  const text = await page.locator("main").innerText();
  for (const each of [appName, ...words]) assert.ok(text.includes(each), `"${each}" is not in:\n${text}`);
  assert.equal(await page.title(), `${title} · ${appName}`);
  assert.equal(await page.locator("script, img").count(), 0);
  const name = [title, words[0]].join(" ").trim().replace(/\W+/g, "-").slice(0, 60).toLowerCase();
  for (const { colorScheme, width } of looks) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 720 });
    await screenshot(page, `account-${name}-${colorScheme}`);
    await assertAccessible(page);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "it scrolls sideways");
  }
}

async function tabTo(page: Page, role: "textbox" | "button", name: string): Promise<void> {
  const target = page.getByRole(role, { name });
  for (let presses = 0; presses < 10; presses++) {
    if (await target.evaluate((element) => element === document.activeElement)) return;
    await page.keyboard.press("Tab");
  }
  assert.fail(`the keyboard does not reach ${name}`);
}

/** Uses the keyboard alone. Without a button, it presses Enter in the last field. */
async function submit(page: Page, fields: Record<string, string>, button?: string): Promise<void> {
  for (const [label, value] of Object.entries(fields)) {
    await tabTo(page, "textbox", label);
    await page.keyboard.type(value);
  }
  if (button) await tabTo(page, "button", button);
  await Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
}

test("the pages behind the links in mail", async (t) => {
  const mail = await startMailServer(t);
  const { system } = await startNode(t, ({ url }) => ["--smtp-url", mail.url, "--public-url", url]);
  await system.putApp({ app });
  const ann = await signUp(system, "ann@example.com");
  const workspaceId = (await ann.createWorkspace({ name: workspaceName, wait: true })).child?.workspaceId;
  const page = await (await openBrowser(t)).newPage();

  const linkFor = async (address: string, subject: RegExp) => (await mail.take(address, subject)).link;
  const inviteOf = async (login: string) =>
    (await collect(ann.invites({ workspaceId }))).find((each) => each.login === login);
  const stateOf = async (login: string) => (await inviteOf(login))?.state;
  const isVerified = async (login: string) => (await system.getLogin({ login })).login?.verified;
  const refusalOf = (login: string, password: string) =>
    system.signIn({ login, password }).then(() => undefined, reasonOf);

  async function invite(login: string, terms: Parameters<typeof ann.createInvite>[0] = {}): Promise<string> {
    await ann.createInvite({ workspaceId, login, role: Role.READ, ...terms });
    return linkFor(login, /invited/);
  }

  await t.test("a newcomer signs up and accepts an invite, once", async () => {
    const login = "bob+work@example.com";
    const link = await invite(login);
    await page.goto(link);
    await shows(page, "You are invited", "Choose a password", workspaceName, "ann@example.com");
    assert.equal(await stateOf(login), InviteState.PENDING);
    await assert.rejects(system.getLogin({ login }), (error) => reasonOf(error) === "LOGIN_NOT_FOUND");

    await submit(page, { "First name": "Bob", "Last name": "Ng", "New password": password });
    await shows(page, "You have joined", workspaceName);
    assert.equal(await page.getByRole("link", { name: `Go to ${appName}` }).getAttribute("href"), app.origins[0]);
    const members = await collect(ann.members({ workspaceId }));
    assert.equal(members.find((member) => member.login === login)?.lastName, "Ng");
    assert.deepEqual(await page.context().cookies(), []);

    await page.goto(link);
    await shows(page, "This invite has been accepted", "Sign in");
  });

  await t.test("a login accepts with its password, and not with another", async () => {
    const login = "cy@example.com";
    await signUp(system, login);
    await page.goto(await invite(login, { role: Role.ADMIN }));
    await submit(page, { Password: "not this one" });
    await shows(page, "You are invited", "That password is wrong", "Administrator");
    assert.equal(await stateOf(login), InviteState.PENDING);
    await submit(page, { Password: password });
    await shows(page, "You have joined", workspaceName);
    assert.equal(await stateOf(login), InviteState.ACCEPTED);
  });

  await t.test("a login declines", async () => {
    const login = "di@example.com";
    await signUp(system, login);
    const link = await invite(login);
    await page.goto(link);
    await submit(page, { Password: password }, "Decline");
    await shows(page, "You have declined the invite");
    assert.equal(await stateOf(login), InviteState.DECLINED);
    await page.goto(link);
    await shows(page, "This invite has been declined", "for a new invite");
  });

  await t.test("a newcomer declines without choosing a password", async () => {
    const login = "dot@example.com";
    await page.goto(await invite(login));
    await submit(page, {}, "Decline");
    await shows(page, "You have declined the invite");
    assert.equal(await stateOf(login), InviteState.DECLINED);
    await assert.rejects(system.getLogin({ login }), (error) => reasonOf(error) === "LOGIN_NOT_FOUND");
  });

  await t.test("a second click that comes after the first has arrived still ends well", async () => {
    const login = "dov@example.com";
    await signUp(system, login);
    await system.as(undefined).sendPasswordReset({ login });
    const link = await linkFor(login, /Reset/);
    await page.goto(link);
    // A browser drops the answer to the first click, and shows that to the second.
    await page.request.post(link, { form: { login, password: "battery staple" } });
    await submit(page, { "New password": "battery staple" });
    await shows(page, "Your password is set");
  });

  await t.test("a replaced, withdrawn or expired invite says what to do", async () => {
    const login = "eve@example.com";
    const [older, newer] = [await invite(login), await invite(login)];
    await page.goto(older);
    await shows(page, "This link no longer works", "Use the link in the latest mail");

    await ann.cancelInvite({ workspaceId, inviteId: (await inviteOf(login))?.id });
    await page.goto(newer);
    await shows(page, "This invite has been withdrawn", "for a new invite");

    // The invite could expire before its mail goes out, so the code is taken from the answer.
    const expiresAt = timestampFromMs(Date.now() + 3000);
    const { code } = await ann.createInvite({ workspaceId, login, role: Role.READ, expiresAt, skipMail: true });
    const expired = new URL(newer);
    expired.searchParams.set("code", code);
    await eventually("the invite has expired", async () => (await stateOf(login)) === InviteState.EXPIRED);
    await page.goto(expired.href);
    await shows(page, "This invite has expired", "for a new invite");
  });

  await t.test("a login with no password is sent to the app", async () => {
    await system.createLogin({ login: "fay@example.com", wait: true });
    const link = await invite("fay@example.com");
    await page.goto(link);
    await shows(page, "You are invited", "has no password", new URL(link).searchParams.get("code") ?? "a code");
    assert.equal(await page.getByRole("link").getAttribute("href"), app.origins[0]);
  });

  await t.test("a forgotten password is reset from an invite, once", async () => {
    const login = "gus@example.com";
    await signUp(system, login);
    await page.goto(await invite(login));
    await submit(page, {}, "I have forgotten my password");
    await shows(page, "Check your mail", "It lasts an hour");

    const link = await linkFor(login, /Reset/);
    await page.goto(link);
    await shows(page, "Choose a new password");
    assert.equal(await refusalOf(login, password), undefined);
    await submit(page, { "New password": "battery staple" });
    await shows(page, "Your password is set");
    assert.equal(await refusalOf(login, password), "CREDENTIALS_INVALID");
    assert.equal(await refusalOf(login, "battery staple"), undefined);

    await page.goto(link);
    await shows(page, "This link no longer works", "We can mail you a link");
    await submit(page, {}, "Send a link");
    await page.goto(await linkFor(login, /Reset/));
    await shows(page, "Choose a new password");
  });

  await t.test("where addresses are verified, a newcomer verifies and then accepts", async () => {
    await system.putApp({ app: { ...app, verifyAddresses: true } });
    const login = "hal@example.com";
    const invitation = await invite(login);
    await page.goto(invitation);
    await submit(page, { "New password": password });
    await shows(page, "Check your mail", "open this invite again");

    const link = await linkFor(login, /Verify/);
    await page.goto(link);
    await shows(page, "Verify your address");
    await submit(page, { Password: "not this one" });
    await shows(page, "Verify your address", "That password is wrong");
    assert.equal(await isVerified(login), false);
    await submit(page, { Password: password });
    await shows(page, "Your address is verified");
    assert.equal(await isVerified(login), true);

    await page.goto(link);
    await shows(page, "This link no longer works", "ask for a new link");
    await page.goto(invitation);
    await submit(page, { Password: password });
    await shows(page, "You have joined", workspaceName);
  });

  await t.test("where sign-up is closed, a newcomer is told whom to ask", async () => {
    await system.putApp({ app: { ...app, signUp: SignUp.SYSTEM_ONLY } });
    await page.goto(await invite("ida@example.com"));
    await shows(page, "You are invited", "You need a login first");
    assert.deepEqual(await page.getByRole("button").allInnerTexts(), ["Decline"]);
  });
});
