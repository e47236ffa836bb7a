import { base64Encode } from "@bufbuild/protobuf/wire";

/** Returns 256 random bits as 43 characters that are safe in a URL. */
export function randomText(): string {
  return base64Encode(crypto.getRandomValues(new Uint8Array(32)), "url");
}

/** A key gives nothing without the rest of its request, so Math.random will do in React Native, which has no crypto. */
export function newIdempotencyKey(): string {
  if (typeof crypto !== "undefined") return randomText();
  return [Date.now(), Math.random(), Math.random(), Math.random()].map((part) => part.toString(36)).join("-");
}
