import { statSync } from "node:fs";

/** What each file that went into a plugin looked like when it was read. */
export type Stamps = Record<string, string>;

/** The time of the last change to the inode is in it, which no editor or checkout can set back. */
export function stampOf(file: string): string {
  try {
    const { size, mtimeMs, ctimeMs, ino } = statSync(file);
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch {
    return "absent";
  }
}

export function areCurrent(stamps: Stamps): boolean {
  return Object.entries(stamps).every(([file, stamp]) => stampOf(file) === stamp);
}
