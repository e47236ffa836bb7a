import type { Client } from "./client.js";
import { claimsOf, credentialsOf, parseCredentials, type Credentials } from "./credentials.js";
import { reasonOf } from "./errors.js";
import type { SessionStore } from "./store.js";

/** Keeps the credentials in a store fresh. Every write to the store goes through it. */
export class Renewal {
  #lastWrite: Promise<unknown> = Promise.resolve();
  #running?: Promise<Credentials | undefined>;

  constructor(
    private readonly anonymous: Client,
    private readonly store: SessionStore,
    private readonly saved: () => void,
    /** Hears of each token that is read or written, before anybody else does. */
    private readonly seen: (token: string | undefined) => void,
  ) {}

  async load(): Promise<Credentials | undefined> {
    const credentials = parseCredentials(await this.store.load());
    this.seen(credentials?.token);
    return credentials;
  }

  replace(next: Credentials): Promise<void> {
    return this.#exclusively(() => this.#save(next));
  }

  /** Clears the store and returns what it held. It waits for no lock, which a renewal holds for long when offline. */
  async forget(): Promise<Credentials | undefined> {
    const last = await this.load();
    await this.#save(undefined);
    // A renewal that was about to save may still have done so.
    this.#exclusively(async () => {
      const current = await this.load();
      if (last && current && isSameSession(current, last)) await this.#save(undefined);
    }).catch(() => undefined);
    return last;
  }

  /** The session's TokenSource. */
  async token(refused?: string): Promise<string | undefined> {
    let credentials = await this.load();
    if (!credentials) return undefined;
    const { token, dueAt, expiresAt } = credentials;
    if (token === refused || Date.now() >= expiresAt) {
      credentials = await this.#renew(token);
    } else if (Date.now() >= dueAt) {
      // The token still holds. If renewals go on failing, the call that finds it expired says why.
      this.#renew(token).catch(() => undefined);
    }
    // A call that began as one login must not be repeated as another.
    if (refused && credentials && claimsOf(refused).sub !== claimsOf(credentials.token).sub) return undefined;
    return credentials?.token;
  }

  /** Trades credentials for the next ones, and returns undefined if their session has ended. */
  async successorOf({ refreshToken, renewalKey }: Credentials): Promise<Credentials | undefined> {
    try {
      return credentialsOf(await this.anonymous.refreshSession({ refreshToken }, { idempotencyKey: renewalKey }));
    } catch (error) {
      if (reasonOf(error) === "TOKEN_INVALID") return undefined;
      throw error;
    }
  }

  #renew(staleToken: string): Promise<Credentials | undefined> {
    this.#running ??= this.#exclusively(async () => {
      const current = await this.load();
      if (current?.token !== staleToken) return current; // Another tab was first.
      const next = await this.successorOf(current);
      // Where the store has no lock, another tab may have signed out or in meanwhile.
      const latest = await this.load();
      if (latest?.token !== staleToken) return latest;
      await this.#save(next);
      return next;
    }).finally(() => (this.#running = undefined));
    return this.#running;
  }

  async #save(credentials: Credentials | undefined): Promise<void> {
    await this.store.save(credentials && JSON.stringify(credentials));
    this.seen(credentials?.token);
    this.saved();
  }

  #exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#lastWrite.then(() => this.store.lock?.(work) ?? work());
    this.#lastWrite = result.catch(() => undefined);
    return result;
  }
}

function isSameSession(one: Credentials, other: Credentials): boolean {
  const [a, b] = [claimsOf(one.token), claimsOf(other.token)];
  return a.sub === b.sub && a.sid === b.sid;
}
