import { create, fromJson, toJson, type DescField, type DescMessage } from "@bufbuild/protobuf";
import { causeOf, TenantryError } from "./errors.js";

/** A request of any method, as its caller has written it. */
export type Fields = Record<string, unknown>;

/** Checks and copies a request, so that a retry sends the same one whatever its caller does to it meanwhile. */
export function snapshot(schema: DescMessage, request: Fields): Fields {
  refuseUnknownFields(schema, request);
  try {
    return fromJson(schema, toJson(schema, create(schema, request)));
  } catch (error) {
    throw new TenantryError("INVALID_FIELD", causeOf(error), { cause: error });
  }
}

/** Refuses a misspelt field by name, as the server would. Protobuf would drop it before the server could see it. */
function refuseUnknownFields(schema: DescMessage, message: unknown, path = "request"): void {
  if (schema.typeName.startsWith("google.protobuf.")) {
    if (!(message instanceof Date)) return;
    throw new TenantryError("INVALID_FIELD", `${path} is a Date: convert it with timestampFromDate`);
  }
  if (typeof message !== "object" || message === null) {
    throw new TenantryError("INVALID_FIELD", `${path} must be an object`);
  }
  for (const [name, value] of Object.entries(message as Fields)) {
    if (name.startsWith("$") || value === undefined || value === null) continue;
    const member = schema.members.find((each) => each.localName === name);
    if (!member) throw new TenantryError("INVALID_FIELD", `${path} has no field ${JSON.stringify(name)}`);
    if (member.kind === "field") {
      descend(member, value, `${path}.${name}`);
      continue;
    }
    const chosen = value as { case?: string; value?: unknown };
    const field = member.fields.find((each) => each.localName === chosen.case);
    if (field) descend(field, chosen.value, `${path}.${name}.value`);
    else if (chosen.case !== undefined || Object.keys(chosen).some((key) => key !== "case" && key !== "value")) {
      const cases = member.fields.map((each) => each.localName).join(", ");
      throw new TenantryError("INVALID_FIELD", `${path}.${name} must be { case, value }, with one of ${cases}`);
    }
  }
}

function descend(field: DescField, value: unknown, path: string): void {
  if (field.fieldKind === "message") refuseUnknownFields(field.message, value, path);
  if (field.fieldKind !== "list") return;
  if (!Array.isArray(value)) throw new TenantryError("INVALID_FIELD", `${path} must be an array`);
  if (field.listKind !== "message") return;
  for (const [index, each] of value.entries()) refuseUnknownFields(field.message, each, `${path}[${index}]`);
}
