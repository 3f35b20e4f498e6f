/** Output with no line break at all must not fill the memory. */
const LONGEST_LINE = 16 * 1024 * 1024;

/** Cuts a stream of bytes into lines, without their line breaks and without decoding them. */
export class LineSplitter {
  #pending: Buffer[] = [];
  #pendingBytes = 0;

  push(chunk: Buffer): Buffer[] {
    const lines: Buffer[] = [];
    let start = 0;
    for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a, start)) {
      const piece = chunk.subarray(start, end);
      lines.push(this.#pendingBytes === 0 ? piece : Buffer.concat([...this.flush(), piece]));
      start = end + 1;
    }
    if (start < chunk.length) {
      this.#pending.push(chunk.subarray(start));
      this.#pendingBytes += chunk.length - start;
    }
    return this.#pendingBytes > LONGEST_LINE ? [...lines, ...this.flush()] : lines;
  }

  /** The line that has been begun but not ended. */
  peek(): Buffer {
    return Buffer.concat(this.#pending);
  }

  flush(): Buffer[] {
    const rest = this.#pendingBytes === 0 ? [] : [this.peek()];
    this.#pending = [];
    this.#pendingBytes = 0;
    return rest;
  }
}
