// Waiting on a condition. Scenarios never sleep for a result.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

export const DEADLINE_MILLISECONDS = 1000 * Number(process.env.PAGE_DEADLINE_SECONDS ?? 120);
const POLL_MILLISECONDS = 50;

/** Calls `attempt` until it throws nothing, and returns its result. */
export async function eventually(attempt) {
  const deadline = Date.now() + DEADLINE_MILLISECONDS;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(POLL_MILLISECONDS);
  }
}

/** Waits until `read` gives `expected`, or text that matches it. */
export function becomes(read, expected) {
  const check = expected instanceof RegExp ? assert.match : assert.deepEqual;
  return eventually(async () => check(await read(), expected));
}

export function assertNear(actual, expected, tolerance) {
  const isNear = expected.every((value, index) => Math.abs(actual[index] - value) <= tolerance);
  assert.ok(isNear, `${actual} is not within ${tolerance} of ${expected}`);
}
