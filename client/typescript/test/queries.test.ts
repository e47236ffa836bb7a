import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, type Condition } from "@tenantry/client";
import { collection, openDesk, type Ticket } from "./desk.ts";
import { refusal, startNode } from "./fixture.ts";

test("queries", async (t) => {
  const newProject = await openDesk(await startNode(t));

  await t.test("take plain conditions of every kind", async () => {
    const { ann, add, all } = await newProject();
    const { item } = await add("A", { priority: 3, tags: ["red"], customer: { city: "Oslo" } });
    await add("B", { priority: 1 });
    await add("C", { status: "closed" });
    const cases: [Condition<Ticket>, string][] = [
      [{ field: "status", equals: "open" }, "AB"],
      [{ field: "priority", equals: null }, "C"],
      [{ field: "priority", notEquals: 3 }, "BC"],
      [{ field: "priority", in: [1, null] }, "BC"],
      [{ field: "priority", lessThan: 3 }, "B"],
      [{ field: "priority", atMost: 3 }, "AB"],
      [{ field: "priority", greaterThan: 1 }, "A"],
      [{ field: "tags", contains: "red" }, "A"],
      [{ field: "customer.city", prefix: "Os" }, "A"],
      [{ field: "$id", equals: item?.id ?? 0n }, "A"],
      [{ field: "$createdAt", atLeast: new Date(0) }, "ABC"],
    ];
    for (const [condition, expected] of cases) {
      const found = await collect(ann.query<Ticket>({ ...all, where: [condition], pageSize: 2 }));
      assert.equal(found.map(({ name }) => name).join(""), expected, condition.field);
    }
    const where = [{ field: "status", equals: "open" }] as const;
    const page = await ann.queryItems<Ticket>({ ...all, where, orderBy: ["priority"], pageSize: 1 });
    assert.deepEqual(page.items[0]?.data, { status: "open", priority: 1 });
    assert.equal((await ann.countItems({ ...all, where })).count, 2);
    await assert.rejects(ann.queryItems({ ...all, orderBy: ["tags"] }), refusal("INDEX_NEEDED", /tags/));
  });

  await t.test("refuse a bad condition by name, and their types catch more", async () => {
    const { ann, wire, all } = await newProject();
    const refuses = (condition: Condition<Ticket>, message: RegExp) =>
      assert.rejects(ann.queryItems<Ticket>({ ...all, where: [condition] }), refusal("INVALID_FIELD", message));
    // @ts-expect-error There is no such test.
    await refuses({ field: "status", equal: "open" }, /where\[0\] must have a field and exactly one of equals/);
    await refuses({ field: "priority", atLeast: 1, atMost: 2 }, /exactly one/);
    // @ts-expect-error Leaving the condition out would find too much.
    await refuses({ field: "status", equals: undefined }, /where\[0\]\.equals must be null/);
    await refuses({ field: "priority", in: [1, NaN] }, /where\[0\]\.in\[1\]/);
    assert.deepEqual(wire.callsOf("QueryItems"), []);

    // @ts-expect-error There is no such field.
    assert.equal((await ann.count<Ticket>({ ...all, where: [{ field: "state", equals: "open" }] })).count, 0);
    // @ts-expect-error There is no such status.
    assert.equal((await ann.count<Ticket>({ ...all, where: [{ field: "status", equals: "opn" }] })).count, 0);
  });

  await t.test("wait for an index that is being built", async () => {
    const { ann, wire, add, all } = await newProject();
    await add("A");
    const init = { status: 503, headers: { "Tenantry-Reason": "INDEX_BUILDING" } };
    wire.spoil("QueryItems", () => Promise.resolve(Response.json({ code: "unavailable" }, init)));
    assert.equal((await ann.queryItems(all)).items.length, 1);
    assert.equal(wire.callsOf("QueryItems").length, 2);
  });

  await t.test("go on past an empty page, and add up a count's pages", async () => {
    const { ann, wire, workspaceId, all } = await newProject();
    // In the server's order. UTF-16 would put the last before the one in front of it.
    const values = [null, false, true, -1, 2, 10, "", "10", "2", "\uffee", "\u{1f600}"];
    const [batches, batchSize] = [77, 100];
    for (let batch = 0; batch < batches; batch++) {
      // The first page has only the later groups.
      const group = values[values.length - 1 - Math.floor(batch / 7)] ?? null;
      const value = { collection, name: "Ticket", data: { group, batch, hours: 0.5 } };
      const changes = Array.from({ length: batchSize }, () => ({ change: { case: "create" as const, value } }));
      await ann.changeItems({ workspaceId, changes });
    }
    const last = { ...all, where: [{ field: "batch", equals: batches - 1 }] };
    assert.deepEqual((await ann.queryItems(last)).items, []);
    assert.equal((await collect(ann.query(last))).length, batchSize);

    assert.deepEqual(await ann.count({ ...all, groupBy: "group", sum: "hours" }), {
      count: 7700,
      sum: 3850,
      groups: values.map((value) => ({ value, count: 700, sum: 350 })),
    });
    assert.notEqual(wire.callsOf("CountItems").length, 1);
  });
});
