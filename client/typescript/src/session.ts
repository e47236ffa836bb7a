import type { Caller } from "./caller.js";
import { callerOf, clientOf, type Client, type ClientConfig } from "./client.js";
import { claimsOf, credentialsOf, type Credentials } from "./credentials.js";
import { reasonOf, UnreachableError } from "./errors.js";
import { LiveStore } from "./live/store.js";
import { type OutsideSignIn, readAnswer, startQuery } from "./outside.js";
import { newIdempotencyKey } from "./random.js";
import { Renewal } from "./renewal.js";
import { abortable, within } from "./signals.js";
import { defaultStore, tabStore, type SessionStore } from "./store.js";

// The wait at a sign-out is long enough for a failover, and short enough for a user who is offline.
const signOutPatienceMs = 1000;
const signOutWaitMs = 2000;

/** Describes a session. */
export interface SessionConfig extends Omit<ClientConfig, "token"> {
  /** The default is localStorage in a page, where all tabs share it, and memory anywhere else. */
  store?: SessionStore;
}

/** Who is signed in. */
export interface User {
  profileId: bigint;
  /** The login's name at the last renewal. */
  login: string;
}

/** Keeps one login signed in. */
export interface Session {
  /** Calls as whoever is signed in, or anonymously. It renews the session as it is used. */
  readonly client: Client;
  /** Reads the store, and calls no server. */
  user(): Promise<User | undefined>;
  /** Tells who is signed in: soon, and after each change in any tab, until the returned function is called. */
  subscribe(listener: (user: User | undefined) => void): () => void;
  signIn(request: { login: string; password: string }): Promise<User>;
  /** Takes over the session of a refresh token, such as one from your back end's IssueToken. */
  resume(refreshToken: string): Promise<User>;
  /** Forgets the session in every tab at once, and then ends it on the server. It is forgotten even if this throws. */
  signOut(): Promise<void>;
  /** Returns the URL to send the browser to. It comes back to redirectUri, which must be at one of the app's origins. */
  startOutsideSignIn(request: OutsideSignIn): Promise<string>;
  /** Signs in with the URL that the browser has come back to. For any other URL, it returns undefined. */
  finishOutsideSignIn(url: string | URL): Promise<User | undefined>;
}

/** Returns a session, which goes on with what its store holds. */
export function createSession(config: SessionConfig = {}): Session {
  const caller = callerOf({ ...config, token: undefined });
  const anonymous = clientOf(caller);
  const app = caller.app || "default";
  const store = config.store ?? defaultStore(`tenantry.session.${app}`);
  const pendingSignIn = tabStore(`tenantry.sign-in.${app}`);
  const pendingResume = tabStore(`tenantry.resume.${app}`);
  const subscribers = new Set<() => void>();
  const signedIn: Caller = { ...caller, token: (refused) => renewal.token(refused) };
  const live = new LiveStore(signedIn, () => store.subscribe?.(() => void renewal.load()));
  const tellSubscribers = () => {
    for (const check of subscribers) check();
  };
  const renewal = new Renewal(anonymous, store, tellSubscribers, live.noteToken);

  async function user(): Promise<User | undefined> {
    const credentials = await renewal.load();
    return credentials && userOf(credentials);
  }

  async function begin(tokens: { token: string; refreshToken: string }): Promise<User> {
    const credentials = credentialsOf(tokens);
    await renewal.replace(credentials);
    return userOf(credentials);
  }

  async function endOnServer(last: Credentials): Promise<void> {
    const hasty = clientOf({ ...caller, patienceMs: Math.min(caller.patienceMs, signOutPatienceMs) });
    const holder = hasty.as(async (refused) => {
      if (!refused) return last.token;
      // The first successor may be the stored answer to a lost renewal, whose token has run out too.
      const next = await renewal.successorOf(last);
      return next && (await renewal.successorOf(next))?.token;
    });
    try {
      await holder.endSession({ sessionId: BigInt(claimsOf(last.token).sid) });
    } catch (error) {
      const hasEnded = reasonOf(error) === "TOKEN_INVALID" || reasonOf(error) === "SESSION_NOT_FOUND";
      if (!hasEnded) throw error;
    }
  }

  return {
    client: clientOf(signedIn, live),
    user,
    signIn: async (request) => begin(await anonymous.signIn({ ...request, remember: true })),

    async resume(refreshToken) {
      // After a lost answer, only the same key gets the same successor.
      const [key, pendingToken] = (await pendingResume.load())?.split(" ") ?? [];
      const idempotencyKey = key && pendingToken === refreshToken ? key : newIdempotencyKey();
      await pendingResume.save(`${idempotencyKey} ${refreshToken}`);
      const resumed = await begin(await anonymous.refreshSession({ refreshToken }, { idempotencyKey }));
      await pendingResume.save(undefined);
      return resumed;
    },

    subscribe(listener) {
      let told: string | undefined;
      const check = () => {
        void user().then((current) => {
          const identity = current ? `${current.profileId} ${current.login}` : "";
          if (identity === told || !subscribers.has(check)) return;
          told = identity;
          listener(current);
        });
      };
      subscribers.add(check);
      const unsubscribe = store.subscribe?.(check);
      check();
      return () => {
        subscribers.delete(check);
        unsubscribe?.();
      };
    },

    async signOut() {
      const last = await renewal.forget();
      await pendingResume.save(undefined);
      if (!last) return;
      await within(signOutWaitMs, (signal) =>
        abortable(endOnServer(last), signal).catch((error: unknown) => {
          throw signal.aborted ? new UnreachableError("signed out here, but no server has answered yet") : error;
        }),
      );
    },

    async startOutsideSignIn(request) {
      const { servers } = caller;
      // The browser is about to leave, and cannot fail over by itself.
      for (let left = servers.urls.length - 1; left > 0; left--) {
        const { turn } = servers;
        if (await servers.isAlive(turn)) break;
        servers.passOver(turn);
      }
      const path = `/auth/${encodeURIComponent(app)}/${encodeURIComponent(request.provider)}/start`;
      return `${servers.urlOf(servers.turn)}${path}?${await startQuery(pendingSignIn, request)}`;
    },

    async finishOutsideSignIn(url) {
      const request = await readAnswer(pendingSignIn, new URL(url));
      return request && begin(await anonymous.redeemSignIn(request));
    },
  };
}

function userOf({ token }: Credentials): User {
  const { sub, login } = claimsOf(token);
  return { profileId: BigInt(sub), login };
}
