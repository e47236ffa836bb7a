import { Form, Heading, Problem, useAnswer } from "./parts.tsx";
import { post, tenantry, type Desk } from "./tenantry.ts";

const usageOf = (workspaceId: bigint) => tenantry.getUsage({ workspaceId });

const resources = [
  ["items", "Tickets, replies and notes"],
  ["bytes", "Bytes stored"],
  ["members", "Agents and customers"],
  ["children", "Projects"],
] as const;

export function Plan({ desk: { workspaceId, name, mayExport } }: { desk: Desk }) {
  const { data, error, reload } = useAnswer(usageOf, workspaceId);
  async function download() {
    const { blob, counts } = await tenantry.exportBlob({ workspaceId, recursive: true });
    const href = URL.createObjectURL(blob);
    Object.assign(document.createElement("a"), { href, download: `${name}.jsonl` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000); // The browser may still be reading it.
    if (counts.leftOut > 0) throw new Error(`The file lacks ${counts.leftOut} project(s) that are closed to you.`);
  }
  if (!data) return <Problem error={error} />;
  const isFree = data.quotas?.bytes === undefined; // Only the business plan has this quota.
  return (
    <>
      <Heading>{isFree ? "The free plan" : "The business plan"}</Heading>
      <ul className="rows" aria-label="Usage">
        {resources.map(([key, label]) => (
          <Usage key={key} label={label} used={Number(data.usage?.[key])} quota={data.quotas?.[key]} />
        ))}
      </ul>
      {isFree && (
        <Form submit={() => post(workspaceId, "upgrade").then(reload)}>
          <button>Upgrade</button>
        </Form>
      )}
      <h2>Your data</h2>
      <p className="hint">One file has the desk and its projects: tickets, people and history, as JSON lines.</p>
      {mayExport ? (
        <Form submit={download}>
          <button>Download our data</button>
        </Form>
      ) : (
        <p>The desk’s owner can download it.</p>
      )}
    </>
  );
}

/** A quota that is left out is no limit, and one of 0 allows none. */
function Usage({ label, used, quota }: { label: string; used: number; quota: number | bigint | undefined }) {
  return (
    <li>
      <span>{label}</span>
      {Number(quota) > 0 && <progress value={used} max={Number(quota)} aria-label={label} />}
      <span className="total">
        {used.toLocaleString("en")}
        {quota !== undefined && ` of ${quota.toLocaleString("en")}`}
      </span>
    </li>
  );
}
