import { fromJson, type JsonObject, type JsonValue } from "@bufbuild/protobuf";
import { causeOf, TenantryError } from "./errors.js";
import { ConditionSchema } from "./messages.js";

/** What a condition compares with, and what a count groups by. */
export type Scalar = string | number | boolean | null;

type BuiltInField =
  | { field: "$id" | "$createdById"; value: string | bigint }
  | { field: "$createdAt" | "$updatedAt"; value: string | Date }
  | { field: "$key" | "$name"; value: string };

/** Each dotted path into the data, with its type. Depth stops at a type that holds itself. */
type DataField<Data, Prefix extends string = "", Depth extends 0[] = []> = string extends keyof Data
  ? UncheckedField<Prefix>
  : Depth["length"] extends 5
    ? UncheckedField<Prefix>
    : { [Key in keyof Data & string]: FieldAt<NonNullable<Data[Key]>, `${Prefix}${Key}`, Depth> }[keyof Data & string];

type Leaf = Scalar | readonly unknown[];

/** A value that may or may not be an object, as any JSON, is a field and has fields too. */
type FieldAt<Value, Path extends string, Depth extends 0[]> =
  | ([Extract<Value, Leaf>] extends [never] ? never : { field: Path; value: Extract<Value, Leaf> })
  | ([Value] extends [Leaf] ? never : DataField<Exclude<Value, Leaf>, `${Path}.`, [...Depth, 0]>);

interface UncheckedField<Prefix extends string> {
  field: `${Prefix}${string}`;
  value: Scalar | Scalar[];
}

type Test<Value, Element> =
  | { equals: Value | null }
  | { notEquals: Value | null }
  | { in: readonly (Value | null)[] }
  | { lessThan: Bound<Value> }
  | { atMost: Bound<Value> }
  | { greaterThan: Bound<Value> }
  | { atLeast: Bound<Value> }
  | { prefix: Extract<Bound<Value>, string> }
  | { contains: Element };

/** A bound need not be a value that the field can have. */
type Bound<Value> = Value extends string ? string : Value extends number ? number : Value;
type ElementOf<Value> = Value extends readonly (infer Element)[] ? Element : never;
type ConditionOn<Each> = Each extends { field: infer Path; value: infer Value }
  ? { field: Path } & Test<Exclude<Value, readonly unknown[]>, ElementOf<Value>>
  : never;
type PathOf<Each> = Each extends { field: infer Path } ? Path : never;

/** A dotted path into an item's data, or a built-in field such as $createdAt. */
export type Field<Data = JsonObject> = PathOf<DataField<Data> | BuiltInField>;

/** A field and one test of it, such as { field: "status", equals: "open" }. */
export type Condition<Data = JsonObject> = ConditionOn<DataField<Data> | BuiltInField>;

/** Turns a plain condition into the API's message. */
export function encodeCondition({ field, ...tests }: Record<string, unknown>, path: string): unknown {
  const names = ConditionSchema.oneofs.flatMap(({ fields }) => fields.map(({ jsonName }) => jsonName));
  const [name = "", ...others] = Object.keys(tests);
  if (typeof field !== "string" || !names.includes(name) || others.length > 0) {
    throw new TenantryError("INVALID_FIELD", `${path} must have a field and exactly one of ${names.join(", ")}`);
  }
  const operand = encodeOperand(tests[name], `${path}.${name}`, name === "in");
  try {
    return fromJson(ConditionSchema, { field, [name]: operand });
  } catch (error) {
    throw new TenantryError("INVALID_FIELD", `${path}: ${causeOf(error)}`, { cause: error });
  }
}

function encodeOperand(value: unknown, path: string, isList: boolean): JsonValue {
  if (isList) {
    if (!Array.isArray(value)) throw new TenantryError("INVALID_FIELD", `${path} must be an array`);
    return value.map((each, index) => encodeOperand(each, `${path}[${index}]`, false));
  }
  if (typeof value === "bigint") return String(value);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number" && Number.isFinite(value)) return value;
  throw new TenantryError("INVALID_FIELD", `${path} must be null, a boolean, a number, a string, an id or a Date`);
}
