import type { DescMethodUnary, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { call, isMutation } from "./call.js";
import type { Caller, CallOptions } from "./caller.js";
import { AccessService, AdminService, ItemService, RegistryService, WorkspaceService } from "./messages.js";
import { pin } from "./preferred.js";
import type { Queries } from "./queries.js";
import { snapshot, type Fields } from "./request.js";

export type Descriptors = typeof RegistryService.method &
  typeof WorkspaceService.method &
  typeof AccessService.method &
  typeof ItemService.method &
  typeof AdminService.method;

export const descriptors: Descriptors = {
  ...RegistryService.method,
  ...WorkspaceService.method,
  ...AccessService.method,
  ...ItemService.method,
  ...AdminService.method,
};

type NonQuery = Exclude<keyof Descriptors, keyof Queries>;

/** Every method of the API that is no stream. Queries has those that take conditions. */
export type Methods = {
  [Name in NonQuery as Descriptors[Name]["methodKind"] extends "unary" ? Name : never]: (
    request?: MessageInitShape<Descriptors[Name]["input"]>,
    options?: CallOptions,
  ) => Promise<MessageShape<Descriptors[Name]["output"]>>;
};

export function methodsOf(caller: Caller): Methods {
  const methods: Fields = {};
  for (const [name, descriptor] of Object.entries(descriptors)) {
    if (descriptor.methodKind !== "unary") continue;
    const method = descriptor as DescMethodUnary;
    const needsPin = method.parent === ItemService && isMutation(method);
    methods[name] = async (written: Fields = {}, options: CallOptions = {}) => {
      const request = snapshot(method.input, written);
      return call(caller, method, needsPin ? await pin(caller, request, options.signal) : request, options);
    };
  }
  return methods as Methods;
}
