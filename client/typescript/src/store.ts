/** Keeps one session, as an opaque text that is as secret as a password. */
export interface SessionStore {
  load(): string | undefined | Promise<string | undefined>;
  /** Undefined removes the session. */
  save(text: string | undefined): void | Promise<void>;
  /** Runs the work while nobody else who shares the store does. A store that is not shared needs none. */
  lock?<Result>(work: () => Promise<Result>): Promise<Result>;
  /** Tells of what others have saved, until the returned function is called. */
  subscribe?(changed: () => void): () => void;
}

// The longest that a write to localStorage is expected to take to reach another tab.
const propagationMs = 5000;

/** Returns localStorage in a page that may use it, and otherwise memory. */
export function defaultStore(key: string): SessionStore {
  const storage = pageStorage("localStorage");
  if (!storage) return memoryStore();
  // A page that is served without TLS has no locks. The idempotency key then makes a second renewal harmless.
  return "locks" in navigator ? withWebLocks(storageStore(storage, key), key) : storageStore(storage, key);
}

/** Returns a store that lasts while its tab visits other sites, or memory outside a page. */
export function tabStore(key: string): SessionStore {
  const storage = pageStorage("sessionStorage");
  return storage ? storageStore(storage, key) : memoryStore();
}

function pageStorage(name: "localStorage" | "sessionStorage"): Storage | undefined {
  try {
    // Not the global of that name: where a server has one, all of its users would share it.
    return typeof document === "undefined" ? undefined : window[name];
  } catch {
    return undefined; // The user has blocked storage.
  }
}

function memoryStore(): SessionStore {
  let kept: string | undefined;
  return {
    load: () => kept,
    save(text) {
      kept = text;
    },
  };
}

function storageStore(storage: Storage, key: string) {
  return {
    load: () => storage.getItem(key) ?? undefined,
    save(text: string | undefined) {
      if (text === undefined) storage.removeItem(key);
      else storage.setItem(key, text);
    },
    subscribe(changed: () => void) {
      const listener = (event: StorageEvent) => {
        if (event.storageArea === storage && (event.key === key || event.key === null)) changed();
      };
      window.addEventListener("storage", listener);
      return () => {
        window.removeEventListener("storage", listener);
      };
    },
  };
}

/**
 * A lock can reach the next tab before the write that was made under it does. So a writer holds a second lock for a
 * while, named after the text that it has replaced, and a tab that still reads that text waits for the write.
 */
function withWebLocks(store: ReturnType<typeof storageStore>, key: string): SessionStore {
  const replaced = (text: string) => `${key} has replaced ${text}`;

  async function awaitLastWrite(): Promise<void> {
    const text = store.load();
    if (text === undefined) return;
    const written = new AbortController();
    const unsubscribe = store.subscribe(written.abort.bind(written));
    try {
      await navigator.locks.request(replaced(text), { signal: written.signal }, () => undefined);
    } catch (error) {
      if (!written.signal.aborted) throw error;
    } finally {
      unsubscribe();
    }
  }

  return {
    ...store,
    async save(text) {
      const before = store.load();
      store.save(text);
      if (before === undefined) return;
      await new Promise<void>((held, failed) => {
        const hold = () => {
          held();
          return new Promise((release) => setTimeout(release, propagationMs));
        };
        navigator.locks.request(replaced(before), { mode: "shared" }, hold).catch(failed);
      });
    },
    lock: (work) => navigator.locks.request(key, () => awaitLastWrite().then(work)),
  };
}
