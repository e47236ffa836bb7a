import { fromJson, type JsonValue } from "@bufbuild/protobuf";
import { Webhook, WebhookVerificationError } from "standardwebhooks";
import { TenantryError } from "./errors.js";
import { EventSchema, type Event } from "./messages.js";

/** A webhook's request, as your server has received it. */
export interface Delivery {
  /** Those of fetch, or those of Node's http. */
  headers: Headers | Record<string, string | string[] | undefined>;
  /** Exactly as it came, and not parsed. */
  body: string | Uint8Array;
}

/**
 * Returns the event of a delivery. It throws TOKEN_INVALID unless that was signed with the secret within five minutes.
 * An event can come twice: tell by its revisionId.
 */
export function verifyWebhook(secret: string, { headers, body }: Delivery): Event {
  if (!/^whsec_[A-Za-z0-9+/]+=*$/.test(secret)) throw new TypeError('the secret of a webhook is "whsec_" and base64');
  if (typeof body !== "string" && !ArrayBuffer.isView(body)) {
    throw new TypeError("the body of a webhook must be its text or bytes: verify it before anything parses it");
  }
  const entries = Symbol.iterator in headers ? [...headers] : Object.entries(headers);
  const flat = Object.fromEntries(entries.map(([name, value]) => [name, String(value ?? "")]));
  try {
    const { data } = new Webhook(secret).verify(body, flat) as { data: JsonValue };
    return fromJson(EventSchema, data, { ignoreUnknownFields: true });
  } catch (error) {
    if (!(error instanceof WebhookVerificationError)) throw error;
    throw new TenantryError("TOKEN_INVALID", `the delivery is not valid: ${error.message}`, { cause: error });
  }
}
