import type { JsonObject } from "@bufbuild/protobuf";
import type { CallOptions, TokenSource } from "./caller.js";
import type { Client } from "./client.js";
import type { Live, LiveQueries } from "./live/live.js";
import type { Count, CountQuery, ItemOf, ItemQuery, Page, Queries, ReadOptions } from "./queries.js";

/** The shape of the type App, which "tenantry app types" writes. */
export interface AppTypes {
  commands: Record<string, { args: object; result: object; readOnly: boolean }>;
  collections: Record<string, object>;
}

export type CommandName<App extends AppTypes> = keyof App["commands"] & string;
export type CollectionName<App extends AppTypes> = keyof App["collections"] & string;
export type ReadOnlyCommandName<App extends AppTypes> = {
  [Name in CommandName<App>]: App["commands"][Name]["readOnly"] extends true ? Name : never;
}[CommandName<App>];

export type DataOf<App extends AppTypes, Name extends CollectionName<App>> = App["collections"][Name];
export type ResultOf<App extends AppTypes, Name extends CommandName<App>> = App["commands"][Name]["result"];

/** A call of one of an app's commands. It may leave the arguments out if none is required. */
export type TypedCommand<App extends AppTypes, Name extends CommandName<App>> = {
  /** The preferred workspace unless stated. */
  workspaceId?: bigint;
  command: Name;
} & ArgsField<App["commands"][Name]["args"]>;

type ArgsField<Args> = Record<string, never> extends Args ? { args?: Args } : { args: Args };

/** A query of one of an app's collections. */
export type TypedItemQuery<App extends AppTypes, Name extends CollectionName<App>> = {
  collection: Name;
} & ItemQuery<DataOf<App, Name>>;

/** A count in one of an app's collections. */
export type TypedCountQuery<App extends AppTypes, Name extends CollectionName<App>> = {
  collection: Name;
} & CountQuery<DataOf<App, Name>>;

/** A client whose commands, collections and fields the compiler checks. Each method does what that of Client does. */
export interface TypedClient<App extends AppTypes>
  extends Omit<Client, keyof Queries | keyof LiveQueries | "execute" | "as"> {
  execute<Name extends CommandName<App>>(
    request: TypedCommand<App, Name>,
    options?: CallOptions,
  ): Promise<{ result: ResultOf<App, Name>; revision: bigint }>;
  query<Name extends CollectionName<App>>(
    query: TypedItemQuery<App, Name>,
    options?: ReadOptions,
  ): AsyncIterableIterator<ItemOf<DataOf<App, Name>>>;
  count<Name extends CollectionName<App>>(query: TypedCountQuery<App, Name>, options?: ReadOptions): Promise<Count>;
  queryItems<Name extends CollectionName<App>>(
    query: TypedItemQuery<App, Name> & { pageToken?: string },
    options?: ReadOptions,
  ): Promise<Page & { items: ItemOf<DataOf<App, Name>>[]; scanned: number }>;
  countItems<Name extends CollectionName<App>>(
    query: TypedCountQuery<App, Name> & { pageToken?: string },
    options?: ReadOptions,
  ): Promise<Page & Count>;
  liveItems<Name extends CollectionName<App>>(
    query: TypedItemQuery<App, Name>,
  ): Live<readonly ItemOf<DataOf<App, Name>>[]>;
  liveCount<Name extends CollectionName<App>>(query: TypedCountQuery<App, Name>): Live<Count>;
  liveCommand<Name extends ReadOnlyCommandName<App>>(query: TypedCommand<App, Name>): Live<ResultOf<App, Name>>;
  as(token: string | TokenSource | undefined): TypedClient<App>;
  /** The client that it was made from, for what the types do not have. The two share their live queries. */
  readonly untyped: Client;
}

/** Gives a client an app's types. Nothing is checked at run time that is not checked without them. */
export function withTypes<App extends AppTypes>(client: Client): TypedClient<App> {
  const typed = {
    ...client,
    async execute(request: { command: string; args?: JsonObject }, options?: CallOptions) {
      const { result = {}, revision } = await client.execute(request, options);
      return { result, revision };
    },
    as: (token: string | TokenSource | undefined) => withTypes<App>(client.as(token)),
    untyped: client,
  };
  return typed as unknown as TypedClient<App>;
}
