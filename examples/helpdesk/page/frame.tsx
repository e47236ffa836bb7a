import type { User } from "@tenantry/client";
import type { ReactNode } from "react";
import { linkTo } from "./route.ts";
import { session } from "./tenantry.ts";

interface Props {
  user?: User;
  title?: string;
  isOffline?: boolean;
  children: ReactNode;
}

export function Frame({ user, title = "Help desk", isOffline, children }: Props) {
  // The session is forgotten here even if no server answers.
  const signOut = () => void session.signOut().catch(console.warn);
  return (
    <>
      <header className="bar">
        <a className="brand" href={linkTo()} title="All your desks">
          <img src="icon.svg" alt="" width={28} height={28} />
          <span>{title}</span>
        </a>
        {user && (
          <>
            <span className="me">{user.login}</span>
            <button className="quiet" onClick={signOut}>
              Sign out
            </button>
          </>
        )}
      </header>
      <div className="notice" role="status">
        {isOffline && <p>Reconnecting. What you see may be out of date.</p>}
      </div>
      {children}
    </>
  );
}
