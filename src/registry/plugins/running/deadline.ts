import { formatDuration } from "../../../config/units.ts";

export class TimedOut extends Error {}

/** Gives up on a promise. The work itself cannot be stopped, only left. */
export async function within<Value>(milliseconds: number, work: Value | PromiseLike<Value>): Promise<Value> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new TimedOut(`timed out after ${formatDuration(milliseconds)}`)), milliseconds);
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}
