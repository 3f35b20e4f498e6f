import { neighbourOf, type ServiceFolder } from "../store/folder.ts";
import { peekRecord } from "../store/record-file.ts";
import type { Target } from "./target.ts";

/**
 * Among these services, what each one was started with as its dependencies. Records from different versions of a file
 * can form a cycle; the edge that would close it is left out.
 */
export function recordedDependencies(targets: readonly Target[]): Map<Target, Target[]> {
  const byPath = new Map(targets.map((target) => [target.folder.path, target]));
  const edges = new Map<Target, Target[]>();
  const trail = new Set<Target>();
  const visit = (target: Target): void => {
    if (edges.has(target)) return;
    trail.add(target);
    const needed = dependencyFolders(target.folder)
      .flatMap(({ path }) => byPath.get(path) ?? [])
      .filter((dependency) => !trail.has(dependency));
    edges.set(target, needed);
    for (const dependency of needed) visit(dependency);
    trail.delete(target);
  };
  for (const target of targets) visit(target);
  return edges;
}

export function dependencyFolders(folder: ServiceFolder): ServiceFolder[] {
  return (peekRecord(folder)?.launch?.dependencies ?? []).map((dependency) => neighbourOf(folder, dependency));
}

export function reversed<Node>(edges: ReadonlyMap<Node, readonly Node[]>): Map<Node, Node[]> {
  const result = new Map([...edges.keys()].map((node) => [node, [] as Node[]]));
  for (const [node, others] of edges) for (const other of others) result.get(other)?.push(node);
  return result;
}

/**
 * Works on every node of an acyclic graph at once. `work` may call `before` to wait for the nodes that its own points
 * to, and gets their results. Settles only when all work has.
 */
export async function inOrder<Node, Result>(
  edges: ReadonlyMap<Node, readonly Node[]>,
  work: (node: Node, before: () => Promise<Result[]>) => Promise<Result>,
): Promise<Map<Node, Result>> {
  const running = new Map<Node, Promise<Result>>();
  for (const [node, others] of edges) {
    const before = (): Promise<Result[]> => Promise.all(others.flatMap((other) => running.get(other) ?? []));
    running.set(
      node,
      Promise.resolve().then(() => work(node, before)),
    );
  }
  await Promise.allSettled(running.values());
  return new Map(await Promise.all([...running].map(async ([node, result]) => [node, await result] as const)));
}
