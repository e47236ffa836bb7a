import { Role } from "@tenantry/client/messages";
import { useState } from "react";
import { Field, Form, Heading } from "./parts.tsx";
import { linkTo } from "./route.ts";
import { tenantry, type Desk } from "./tenantry.ts";

export function Team({ desk: { workspaceId, team, mayManage } }: { desk: Desk }) {
  const [invited, setInvited] = useState<{ login: string; code: string }>();
  async function invite(field: (name: string) => string) {
    const login = field("login");
    const { code } = await tenantry.createInvite({ workspaceId, login, role: Role.READ, skipMail: true });
    setInvited({ login, code });
  }
  async function remove(login: string) {
    if (!confirm(`Remove ${login}? Their tickets go back to the queue.`)) return;
    await tenantry.removeMember({ workspaceId, login });
  }
  return (
    <>
      <Heading>Team</Heading>
      <ul className="rows" aria-label="Agents">
        {team?.map(({ name, isOwner }) => (
          <li key={name}>
            <span>{name}</span>
            {isOwner && <span className="badge">Owner</span>}
            {mayManage && !isOwner && (
              <Form submit={() => remove(name)}>
                <button className="quiet" aria-label={`Remove ${name}`}>
                  Remove
                </button>
              </Form>
            )}
          </li>
        ))}
      </ul>
      {mayManage && (
        <>
          <h2>Invite an agent</h2>
          <Form className="inline" submit={invite}>
            <Field label="Email" name="login" type="email" autoComplete="off" />
            <button>Invite</button>
          </Form>
          {invited && (
            <Link label={`Send this link to ${invited.login}`} to={linkTo(workspaceId, "invite", invited.code)} />
          )}
        </>
      )}
      <h2>Customers</h2>
      <p className="hint">Anybody can sign up and open tickets. They see only their own, and never a note.</p>
      <Link label="Link for customers" to={linkTo(workspaceId, "new")} />
    </>
  );
}

function Link({ label, to }: { label: string; to: string }) {
  return <Field label={label} value={`${location.origin}/${to}`} readOnly onFocus={(event) => event.target.select()} />;
}
