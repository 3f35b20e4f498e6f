/** JSON with its keys sorted at every level. */
export function toJson(value: unknown, isPretty = false): string {
  return JSON.stringify(value, withSortedKeys, isPretty ? 2 : undefined);
}

export async function toYaml(value: unknown): Promise<string> {
  const { stringify } = await import("yaml");
  // Version 1.1 quotes more, such as `no` and times, so that every reader gets strings back.
  return stringify(JSON.parse(toJson(value)), { version: "1.1", lineWidth: 0 });
}

function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1)));
}
