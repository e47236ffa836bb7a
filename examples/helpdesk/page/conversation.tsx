import type { Timestamp } from "@bufbuild/protobuf/wkt";
import { useLiveItems } from "@tenantry/client/react";
import { useState, type ReactNode } from "react";
import type { Collections } from "./app.ts";
import { Form, Problem, Time, usePageSize } from "./parts.tsx";
import { tenantry, type Desk, type Ticket } from "./tenantry.ts";

export function Conversation({ desk, ticket, openedAt }: { desk: Desk; ticket: Ticket; openedAt?: Timestamp }) {
  const { workspaceId, isAgent } = desk;
  const { pageSize, more } = usePageSize(50, "Show earlier messages");
  const where = [{ field: "ticket", equals: ticket.number }] as const;
  const latest = { workspaceId, where, descending: true, pageSize };
  const replies = useLiveItems(tenantry, { ...latest, collection: "replies" });
  const notes = useLiveItems(tenantry, isAgent ? { ...latest, collection: "notes" } : undefined);

  // Items' ids rise across all collections of a workspace.
  const entries = [...(replies.data ?? []), ...(notes.data ?? [])].sort((one, other) => Number(one.id - other.id));
  return (
    <>
      <ol className="conversation" aria-label="Conversation" aria-live="polite">
        <Entry look="customer" author={ticket.customer.name} at={openedAt} text={ticket.text} />
        {entries.length >= pageSize && <li>{more}</li>}
        {entries.slice(-pageSize).map(({ id, data, audit }) => (
          <Entry key={id} look={lookOf(data)} author={data.author.name} at={audit?.createdAt} text={data.text}>
            {isReply(data) ? isAgent && <Delivery desk={desk} reply={data} /> : <span>Internal note</span>}
          </Entry>
        ))}
      </ol>
      <Problem error={replies.error ?? notes.error} />
    </>
  );
}

type Reply = Collections["replies"];
type Note = Collections["notes"];
type Look = "customer" | "agent" | "note";

const isReply = (data: Reply | Note): data is Reply => "customer" in data;

function lookOf(data: Reply | Note): Look {
  if (!isReply(data)) return "note";
  return data.delivery ? "agent" : "customer";
}

interface EntryProps {
  look: Look;
  author: string;
  at: Timestamp | undefined;
  text: string;
  children?: ReactNode;
}

function Entry({ look, author, at, text, children }: EntryProps) {
  return (
    <li className={`entry by-${look}`}>
      <div className="byline">
        <strong>{author}</strong>
        <Time at={at} />
        {children}
      </div>
      <p dir="auto">{text}</p>
    </li>
  );
}

function Delivery({ desk: { workspaceId }, reply }: { desk: Desk; reply: Reply }) {
  if (!reply.delivery) return null;
  if (reply.delivery !== "failed") return <span>{reply.delivery === "sent" ? "Mailed" : "Mailing…"}</span>;
  const resend = () => tenantry.execute({ workspaceId, command: "helpdesk.Resend", args: { reply: reply.number } });
  return (
    <Form className="inline" submit={resend}>
      <span className="badge hot">Not mailed</span>
      <button className="quiet">Try again</button>
    </Form>
  );
}

export function Composer({ desk: { workspaceId, isAgent }, ticket }: { desk: Desk; ticket: number }) {
  const [isNote, setNote] = useState(false);
  const label = isNote ? "Your note" : "Your reply";
  const send = (field: (name: string) => string) =>
    tenantry.execute({
      workspaceId,
      command: isNote ? "helpdesk.AddNote" : "helpdesk.Reply",
      args: { ticket, text: field("text") },
    });
  return (
    <div className={`composer ${isNote ? "by-note" : ""}`}>
      {isAgent && (
        <div className="modes">
          <button aria-pressed={!isNote} onClick={() => setNote(false)}>
            Reply
          </button>
          <button aria-pressed={isNote} onClick={() => setNote(true)}>
            Internal note
          </button>
        </div>
      )}
      <Form submit={send}>
        <textarea name="text" rows={3} required aria-label={label} placeholder={label} />
        <div className="head">
          <span className="hint">
            {isNote ? "Only agents see it." : isAgent && "A reply with #bounce in it fails to be mailed."}
          </span>
          <button title="Ctrl+Enter">{isNote ? "Add note" : "Send reply"}</button>
        </div>
      </Form>
    </div>
  );
}
