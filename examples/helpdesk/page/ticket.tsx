import { useLiveItems } from "@tenantry/client/react";
import { useRef, useState } from "react";
import { Composer, Conversation } from "./conversation.tsx";
import { Badges, Choice, Field, Form, Heading, priorities, Problem, statuses, Time, useAction } from "./parts.tsx";
import { goTo } from "./route.ts";
import { tenantry, type Desk, type Ticket } from "./tenantry.ts";

export function NewTicket({ desk: { workspaceId } }: { desk: Desk }) {
  async function open(field: (name: string) => string) {
    const args = { subject: field("subject"), text: field("text") };
    const { result } = await tenantry.execute({ workspaceId, command: "helpdesk.Open", args });
    goTo(workspaceId, "tickets", result.number);
  }
  return (
    <>
      <Heading>How can we help?</Heading>
      <Form submit={open}>
        <Field label="Subject" name="subject" />
        <label>
          Message
          <textarea name="text" rows={7} required />
        </label>
        <button>Open ticket</button>
      </Form>
    </>
  );
}

type Fields = Partial<Pick<Ticket, "subject" | "priority" | "status">>;

export function TicketPane({ desk, number }: { desk: Desk; number: number }) {
  const { workspaceId, isAgent } = desk;
  const where = [{ field: "number", equals: number }] as const;
  const { data, error, optimistic } = useLiveItems(tenantry, { workspaceId, collection: "tickets", where });
  const [item] = data ?? [];
  if (!data) return <Problem error={error} />;
  if (!item) return <p className="blank">There is no ticket {number} that you can see.</p>;

  const edit = (fields: Fields) =>
    optimistic(
      tenantry.execute({ workspaceId, command: "helpdesk.Edit", args: { ticket: number, ...fields } }),
      (items) => items.map((each) => ({ ...each, data: { ...each.data, ...fields } })),
    );
  const ticket = item.data;
  return (
    <article>
      <Heading>{ticket.subject}</Heading>
      <p className="facts">
        <Badges ticket={ticket} isAgent={isAgent} />
        <span>#{number}</span>
        {isAgent && ticket.answerBy && (
          <span>
            Answer by <Time at={ticket.answerBy} />
          </span>
        )}
      </p>
      {isAgent && <Controls desk={desk} ticket={ticket} edit={edit} />}
      <Conversation desk={desk} ticket={ticket} openedAt={item.audit?.createdAt} />
      <Composer desk={desk} ticket={number} />
    </article>
  );
}

interface ControlsProps {
  desk: Desk;
  ticket: Ticket;
  edit: (fields: Fields) => Promise<unknown>;
}

function Controls({ desk: { workspaceId }, ticket, edit }: ControlsProps) {
  const { run, error } = useAction();
  const [isRenaming, setRenaming] = useState(false);
  const renameButton = useRef<HTMLButtonElement>(null);
  const holder = useRef<HTMLElement>(null);

  function assign(command: "helpdesk.Take" | "helpdesk.Release") {
    holder.current?.focus(); // The button is about to go.
    run(() => tenantry.execute({ workspaceId, command, args: { ticket: ticket.number } }));
  }
  async function rename(field: (name: string) => string) {
    await edit({ subject: field("subject") });
    setRenaming(false);
    renameButton.current?.focus();
  }
  return (
    <div className="controls">
      <div className="assignee">
        {/* The two buttons lie at opposite ends, so that a late click on one cannot hit the other. */}
        {!ticket.assignee.id && <button onClick={() => assign("helpdesk.Take")}>Take</button>}
        <span ref={holder} tabIndex={-1}>
          {ticket.assignee.id ? `Assigned to ${ticket.assignee.name}` : "Unassigned"}
        </span>
        {ticket.assignee.id && (
          <button className="quiet" onClick={() => assign("helpdesk.Release")}>
            Unassign
          </button>
        )}
      </div>
      <Choice
        label="Status"
        options={statuses}
        value={ticket.status}
        choose={(status) => run(() => edit({ status }))}
      />
      <Choice
        label="Priority"
        options={priorities}
        value={ticket.priority}
        choose={(priority) => run(() => edit({ priority }))}
      />
      <button ref={renameButton} className="quiet" aria-expanded={isRenaming} onClick={() => setRenaming(!isRenaming)}>
        Edit subject
      </button>
      {isRenaming && (
        <Form className="inline" submit={rename}>
          <Field label="Subject" name="subject" defaultValue={ticket.subject} autoFocus />
          <button>Save</button>
        </Form>
      )}
      <Problem error={error} />
    </div>
  );
}
