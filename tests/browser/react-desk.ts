import { draftItem, type Session } from "@tenantry/client";
import { useLiveCount, useLiveItems, useUser } from "@tenantry/client/react";
import { createElement, useState } from "react";

interface Ticket {
  status: "open" | "closed";
}

/** The component that react.test.ts renders, both on Node and in the browser. */
export function Desk({ session, workspaceId }: { session: Session; workspaceId: bigint }) {
  const { client } = session;
  const { user, loading } = useUser(session);
  const [status, setStatus] = useState<Ticket["status"]>("open");
  const all = { workspaceId, collection: "tickets" };
  const tickets = useLiveItems<Ticket>(client, user && { ...all, where: [{ field: "status", equals: status }] });
  const count = useLiveCount(client, user && all);

  function add(): void {
    const ticket = { ...all, name: "Mine", data: { status } };
    const draft = draftItem(ticket);
    void tickets.optimistic(client.createItem(ticket), (items) => [...items, draft]);
  }

  const names = tickets.data?.map(({ name }) => name).join(", ") ?? "";
  return createElement(
    "div",
    null,
    createElement("h1", null, loading ? "Loading" : (user?.login ?? "Signed out")),
    createElement("p", null, `${names}${tickets.pending ? " (pending)" : ""}${tickets.stale ? " (stale)" : ""}`),
    createElement("p", null, count.data && `${count.data.count} in all`),
    createElement("button", { onClick: add }, "Add"),
    createElement("button", { onClick: () => setStatus("closed") }, "Show closed"),
  );
}
