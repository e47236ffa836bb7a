import { encode } from "jose/base64url";

/** Returns 256 random bits as 43 characters that are safe in a URL. */
export function randomText(): string {
  return encode(crypto.getRandomValues(new Uint8Array(32)));
}
