import { showForgotten, showInvite, showReset, showSignIn, showSignUp, showVerify } from "./account.ts";
import { find, onSubmit, report } from "./dom.ts";
import { showOrganisations } from "./organisations.ts";
import { showOutage } from "./outage.ts";
import { session } from "./session.ts";

let screen = new AbortController();

async function route(): Promise<void> {
  screen.abort();
  showOutage(false);
  const { signal } = (screen = new AbortController());
  const user = await session.user();
  if (screen.signal !== signal) return;
  find(document, "#account").hidden = !user;
  find(document, "#login").textContent = user?.login ?? "";

  const [name, query] = location.hash.slice(1).split("?");
  const { code = "", login = "", workspace = "" } = Object.fromEntries(new URLSearchParams(query));
  const workspaceId = /^\d+$/.test(workspace) ? BigInt(workspace) : 0n;
  try {
    if (name === "verify") showVerify(code, login);
    else if (name === "reset") showReset(code, login);
    else if (name === "invite" && user?.login === login) showInvite(workspaceId, code);
    else if (name === "invite") showSignIn(login, "Sign in to accept your invite");
    else if (name === "sign-up") showSignUp(login);
    else if (name === "forgotten") showForgotten();
    else if (user) await showOrganisations(workspaceId, signal);
    else showSignIn(login, "Sign in");
  } catch (error) {
    if (!signal.aborted) report(error);
  }
}

onSubmit(find(document, "#account"), () => session.signOut());
addEventListener("hashchange", () => void route());

let lastProfileId: bigint | undefined;
session.subscribe((user) => {
  if (lastProfileId && lastProfileId !== user?.profileId) {
    // The next user must neither see this one's board, nor be led to it.
    find(document, "main").replaceChildren();
    if (location.hash.startsWith("#board")) history.replaceState(null, "", "#");
  }
  lastProfileId = user?.profileId;
  void route();
});
