import { base64Encode } from "@bufbuild/protobuf/wire";

/** Returns 256 random bits as 43 characters that are safe in a URL. */
export function randomText(): string {
  return base64Encode(crypto.getRandomValues(new Uint8Array(32)), "url");
}

/** Returns a random key. React Native has no crypto, and Math.random will do there: a key alone gives no access. */
export function newIdempotencyKey(): string {
  if (typeof crypto !== "undefined") return randomText();
  return [Date.now(), Math.random(), Math.random(), Math.random()].map((part) => part.toString(36)).join("-");
}

/** Returns a UUID of version 7. It begins with the time, which makes its answer cheaper for a node to store. */
export function newOrderedKey(): string {
  const bytes = new Uint8Array(19);
  const noise = typeof crypto === "undefined" ? bytes.map(() => Math.random() * 256) : crypto.getRandomValues(bytes);
  const digits = Array.from(noise, (byte) => (byte % 16).toString(16)).join("");
  const time = Date.now().toString(16).padStart(12, "0");
  return `${time.slice(0, 8)}-${time.slice(8)}-7${digits.slice(0, 3)}-8${digits.slice(3, 6)}-${digits.slice(6, 18)}`;
}
