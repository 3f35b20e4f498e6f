import { fstatSync, writeSync } from "node:fs";
import type { Writable } from "node:stream";

type Stream = Writable & { isTTY?: boolean; columns?: number };
type Done = (error?: Error | null) => void;

/** Where a command's stdout or stderr goes. */
export interface Outlet {
  /** Whether it is this process's own, which a child can inherit. */
  readonly isStandard: boolean;
  readonly isTTY: boolean;
  readonly columns: number | undefined;
  write(content: string | Buffer, done?: Done): void;
  stream(): Stream;
}

export function outletOf(stream: Stream): Outlet {
  return {
    isStandard: stream === process.stdout || stream === process.stderr,
    isTTY: stream.isTTY === true,
    get columns() {
      return stream.columns;
    },
    write: (content, done) => void stream.write(content, done),
    stream: () => stream,
  };
}

/** What an empty pipe takes on any system without making its writer wait. */
const MOST_DIRECT_BYTES = 16_384;

/** Descriptor 1 or 2. Node's streams take long to load, so a little output to a pipe or a file does without them. */
export class StandardOutlet implements Outlet {
  readonly isStandard = true;
  readonly #descriptor: 1 | 2;
  readonly #onError: (error: Error) => void;
  #stream: Stream | undefined;
  #directBytes = 0;

  constructor(descriptor: 1 | 2, onError: (error: Error) => void) {
    this.#descriptor = descriptor;
    this.#onError = onError;
    if (fstatSync(descriptor).isCharacterDevice()) this.stream();
  }

  get isOpen(): boolean {
    return this.#stream !== undefined;
  }

  get isTTY(): boolean {
    return this.#stream?.isTTY === true;
  }

  get columns(): number | undefined {
    return this.#stream?.columns;
  }

  stream(): Stream {
    this.#stream ??= (this.#descriptor === 1 ? process.stdout : process.stderr).on("error", this.#onError);
    return this.#stream;
  }

  write(content: string | Buffer, done?: Done): void {
    this.#directBytes += Buffer.byteLength(content);
    if (this.#stream || this.#directBytes > MOST_DIRECT_BYTES) this.stream().write(content, done);
    else this.#writeDirectly(Buffer.from(content), done);
  }

  #writeDirectly(bytes: Buffer, done?: Done): void {
    let written = 0;
    try {
      written = writeSync(this.#descriptor, bytes);
    } catch {
      // The stream waits for a pipe that is full, and reports any other fault.
    }
    if (written < bytes.length) this.stream().write(bytes.subarray(written), done);
    else done?.();
  }

  /** Resolves once all that was written has left this process. */
  async drain(): Promise<void> {
    if (this.#stream?.writableLength) await new Promise((resolve) => this.#stream?.write("", resolve));
  }
}
