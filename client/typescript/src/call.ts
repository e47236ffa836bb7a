import { getOption, ScalarType, type DescMessage, type DescMethodUnary, type MessageShape } from "@bufbuild/protobuf";
import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import { Attempt } from "./attempt.js";
import { headersOf, tokenOf, type Caller, type CallOptions } from "./caller.js";
import { traits } from "./generated/tenantry/v1/traits_pb.js";
import { newOrderedKey } from "./random.js";
import type { Fields } from "./request.js";
import { Retries } from "./retries.js";

export function isMutation(method: DescMethodUnary): boolean {
  return method.idempotency !== MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS;
}

/** Makes one call, with as many attempts as it needs. */
export async function call<Response extends DescMessage>(
  caller: Caller,
  method: DescMethodUnary<DescMessage, Response>,
  fields: Fields,
  { signal, idempotencyKey = "" }: CallOptions = {},
): Promise<MessageShape<Response>> {
  const namesApp = method.input.field.app?.scalar === ScalarType.STRING;
  const request = namesApp && !fields.app ? { ...fields, app: caller.app } : fields;
  const key = isMutation(method) ? idempotencyKey || newOrderedKey() : undefined;
  const retries = new Retries(caller, signal, await tokenOf(caller, signal));
  const { slow } = getOption(method, traits);
  for (;;) {
    const headers = headersOf(retries.token, key);
    const attempt = new Attempt(caller.servers, signal);
    if (slow) attempt.startProbing();
    else attempt.startTimer();
    try {
      return (await attempt.transport.unary(method, attempt.signal, undefined, headers, request)).message;
    } catch (thrown) {
      attempt.end();
      const waitsOn =
        attempt.timedOut && waitsForFlow(method, request) && (await caller.servers.isAlive(attempt.turn + 1));
      if (waitsOn) retries.waitOn(attempt);
      else await retries.pause(attempt, thrown);
    } finally {
      attempt.end();
    }
  }
}

/** Reports whether a call may rightly take longer than an attempt. */
function waitsForFlow(method: DescMethodUnary, request: Fields): boolean {
  const { alwaysWaits, waitsIf } = getOption(method, traits);
  const asksToWait = method.input.fields.filter(({ name }) => name === "wait" || name === waitsIf);
  return alwaysWaits || asksToWait.some(({ localName }) => request[localName] === true);
}
