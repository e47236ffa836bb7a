import { create, fromJson, toJson, type DescField, type DescMessage, type DescOneof } from "@bufbuild/protobuf";
import { encodeCondition } from "./conditions.js";
import { causeOf, TenantryError } from "./errors.js";

const maxDataDepth = 32;

/** A request of any method, as its caller has written it. */
export type Fields = Record<string, unknown>;

/** Checks and copies a request, so that a retry sends the same one whatever its caller does to it meanwhile. */
export function snapshot(schema: DescMessage, request: Fields): Fields {
  return encode(schema, checkMessage(schema, request, "request") as Fields, "request");
}

function encode(schema: DescMessage, fields: Fields, path: string): Fields {
  try {
    return fromJson(schema, toJson(schema, create(schema, fields)));
  } catch (error) {
    throw new TenantryError("INVALID_FIELD", `${path}: ${causeOf(error)}`, { cause: error });
  }
}

/** Refuses a misspelt field by name, as the server would. Protobuf would drop it before the server could see it. */
function checkMessage(schema: DescMessage, message: unknown, path: string): unknown {
  if (typeof message !== "object" || message === null || Array.isArray(message)) {
    throw new TenantryError("INVALID_FIELD", `${path} must be an object`);
  }
  if (schema.typeName === "google.protobuf.Struct") return checkJson(message, path, 0);
  if (schema.typeName === "tenantry.v1.Condition" && !("test" in message)) {
    return encodeCondition(message as Fields, path);
  }
  if (message instanceof Date) {
    throw new TenantryError("INVALID_FIELD", `${path} is a Date: convert it with timestampFromDate`);
  }
  const checked: Fields = {};
  for (const [name, value] of Object.entries(message as Fields)) {
    if (name.startsWith("$") || value === undefined || value === null) continue;
    const member = schema.members.find((each) => each.localName === name);
    if (!member) throw new TenantryError("INVALID_FIELD", `${path} has no field ${JSON.stringify(name)}`);
    const inner = `${path}.${name}`;
    checked[name] = member.kind === "field" ? checkField(member, value, inner) : checkOneof(member, value, inner);
  }
  return checked;
}

function checkOneof(oneof: DescOneof, chosen: { case?: string; value?: unknown }, path: string): unknown {
  const field = oneof.fields.find((each) => each.localName === chosen.case);
  if (field) return { case: chosen.case, value: checkField(field, chosen.value, `${path}.value`) };
  if (chosen.case === undefined && Object.keys(chosen).every((key) => key === "case" || key === "value")) return chosen;
  const cases = oneof.fields.map((each) => each.localName).join(", ");
  throw new TenantryError("INVALID_FIELD", `${path} must be { case, value }, with one of ${cases}`);
}

function checkField(field: DescField, value: unknown, path: string): unknown {
  if (field.fieldKind === "message") return checkMessage(field.message, value, path);
  // Protobuf does not say which field is out of range.
  if (typeof value === "bigint" && !field.oneof) encode(field.parent, { [field.localName]: value }, path);
  if (field.fieldKind !== "list") return value;
  if (!Array.isArray(value)) throw new TenantryError("INVALID_FIELD", `${path} must be an array`);
  if (field.listKind !== "message") return value;
  return value.map((each, index) => checkMessage(field.message, each, `${path}[${index}]`));
}

/** Leaves out an undefined property, as JSON does. Protobuf would turn a Date or a Map into {} without a word. */
function checkJson(value: unknown, path: string, depth: number): unknown {
  if (value === null || ["string", "number", "boolean"].includes(typeof value)) return value;
  if (depth > maxDataDepth) throw new TenantryError("TOO_LARGE", `${path} nests too deep, or holds itself`);
  if (Array.isArray(value)) return value.map((each, index) => checkJson(each, `${path}[${index}]`, depth + 1));
  if (Object.prototype.toString.call(value) !== "[object Object]") {
    throw new TenantryError("INVALID_FIELD", `${path} is not JSON: convert it to a string, say`);
  }
  const defined = Object.entries(value as Fields).filter(([, each]) => each !== undefined);
  return Object.fromEntries(defined.map(([key, each]) => [key, checkJson(each, `${path}.${key}`, depth + 1)]));
}
