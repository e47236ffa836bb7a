import { useUser } from "@tenantry/client/react";
import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { DeskScreen } from "./desk.tsx";
import { Home, Invitation, SignIn } from "./entrance.tsx";
import { useRoute } from "./route.ts";
import { session } from "./tenantry.ts";

function Page() {
  const { user, loading } = useUser(session);
  const { workspaceId, place, detail } = useRoute();
  if (loading) return null;
  if (!user) return <SignIn />;
  if (!workspaceId) return <Home key={user.login} user={user} />;
  if (place === "invite") return <Invitation user={user} workspaceId={workspaceId} code={detail} />;
  return <DeskScreen key={`${user.login} ${String(workspaceId)}`} user={user} workspaceId={workspaceId} />;
}

const root = document.getElementById("root");
if (root) {
  createRoot(root).render(
    <StrictMode>
      <Page />
    </StrictMode>,
  );
}
