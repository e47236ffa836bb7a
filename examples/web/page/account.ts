import { reasonOf } from "@tenantry/client";
import { find, onSubmit, render, show } from "./dom.ts";
import { session, tenantry } from "./session.ts";

// A link from a mail changes nothing until a button is pressed, since mail scanners open links.

export function showSignIn(login: string, title: string): void {
  const form = show(render("sign-in", { login, title }));
  find(form, "a.sign-up").setAttribute("href", `#sign-up?${new URLSearchParams({ login }).toString()}`);
  onSubmit(form, async (field) => {
    try {
      await session.signIn({ login: field("login"), password: field("password") });
    } catch (error) {
      if (reasonOf(error) !== "ADDRESS_NOT_VERIFIED") throw error;
      await tenantry.sendVerification({ login: field("login") });
      showMailed(`Your address is not verified yet, so we have sent a new link to ${field("login")}.`);
    }
  });
}

export function showSignUp(login: string): void {
  onSubmit(show(render("sign-up", { login })), async (field) => {
    await tenantry.createLogin({ login: field("login"), password: field("password"), wait: true });
    showMailed(`We have sent a link to ${field("login")}. Open it to verify your address.`);
  });
}

export function showVerify(code: string, login: string): void {
  onSubmit(show(render("verify", { login })), async (field) => {
    await tenantry.verifyAddress({ code, password: field("password") });
    await enter(login, field("password"));
  });
}

export function showForgotten(): void {
  onSubmit(show(render("forgotten")), async (field) => {
    await tenantry.sendPasswordReset({ login: field("login") });
    showMailed(`If ${field("login")} has an account, we have sent it a link to choose a new password.`);
  });
}

export function showReset(code: string, login: string): void {
  onSubmit(show(render("reset", { login })), async (field) => {
    await tenantry.resetPassword({ code, password: field("password") });
    await enter(login, field("password"));
  });
}

export function showInvite(workspaceId: bigint, code: string): void {
  onSubmit(show(render("invite")), async () => {
    await tenantry.acceptInvite({ workspaceId, code });
    location.replace(`#board?workspace=${workspaceId}`);
  });
}

function showMailed(message: string): void {
  show(render("mailed", { message }));
}

async function enter(login: string, password: string): Promise<void> {
  await session.signIn({ login, password });
  location.replace("#");
}
