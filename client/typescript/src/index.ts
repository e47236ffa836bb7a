export { createClient, type Client, type ClientConfig } from "./client.js";
export type { CallOptions, TokenSource } from "./caller.js";
export { reasonOf, TenantryError, UnreachableError } from "./errors.js";
export type { OutsideSignIn } from "./outside.js";
export { collect } from "./pages.js";
export type { Reason } from "./reasons.js";
export { createSession, type Session, type SessionConfig, type User } from "./session.js";
export type { SessionStore } from "./store.js";
