import { base64Encode } from "@bufbuild/protobuf/wire";
import { TenantryError, UnreachableError } from "./errors.js";
import { randomText } from "./random.js";
import type { Reason } from "./reasons.js";
import type { SessionStore } from "./store.js";

const answerParameters = ["state", "code", "error", "error_description", "reason"];

/** What an outside sign-in is started with. */
export interface OutsideSignIn {
  provider: string;
  redirectUri: string;
  /** The address to suggest at the provider. */
  loginHint?: string;
  /** OpenID Connect's prompt, such as "select_account". */
  prompt?: string;
}

/** Keeps a new state and PKCE verifier, and returns the query that starts a sign-in with them. */
export async function startQuery(pending: SessionStore, request: OutsideSignIn): Promise<string> {
  if (typeof crypto === "undefined" || !("subtle" in crypto))
    throw new Error("an outside sign-in needs Web Crypto, which a page has only over https or from localhost");
  const [state, verifier] = [randomText(), randomText()];
  const challenge = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(verifier));
  await pending.save(`${state} ${verifier}`);
  const query = new URLSearchParams({
    redirect_uri: request.redirectUri,
    code_challenge: base64Encode(new Uint8Array(challenge), "url"),
    state,
  });
  if (request.loginHint) query.set("login_hint", request.loginHint);
  if (request.prompt) query.set("prompt", request.prompt);
  return query.toString();
}

/** Returns the request for RedeemSignIn, or undefined if the URL is not the end of an outside sign-in. */
export async function readAnswer(pending: SessionStore, url: URL) {
  const answer = url.searchParams;
  if (!answer.has("state") || !(answer.has("code") || answer.has("error"))) return undefined;
  removeFromAddressBar(url);
  const [state, codeVerifier] = (await pending.load())?.split(" ") ?? [];
  if (answer.get("state") !== state) {
    throw new TenantryError("CODE_INVALID", "this sign-in was not started here, or is over: sign in again");
  }
  await pending.save(undefined);

  const code = answer.get("code");
  if (code) return { code, codeVerifier };
  const description = answer.get("error_description") ?? "the sign-in has failed";
  const reason = answer.get("reason") as Reason | null;
  if (!reason && answer.get("error") === "temporarily_unavailable") throw new UnreachableError(description);
  if (answer.get("error") === "server_error") throw new TenantryError("INTERNAL", description);
  throw new TenantryError(reason ?? "CREDENTIALS_INVALID", description);
}

// Otherwise a reload would try the used code again.
function removeFromAddressBar(url: URL): void {
  if (typeof document === "undefined" || location.href !== url.href) return;
  const clean = new URL(url);
  for (const name of answerParameters) clean.searchParams.delete(name);
  history.replaceState(history.state, "", clean);
}
