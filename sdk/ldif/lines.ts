import { LdifError } from "./record.ts";

const [SPACE, HASH] = [0x20, 0x23];

export interface LineListener {
  /** An unfolded line that is no comment. It is empty between records. */
  line(text: string, number: number): void;
}

/** Splits text, which may come in any pieces, into unfolded lines. */
export class LineSplitter {
  readonly #listener: LineListener;
  readonly #maxRecordSize: number;
  #unfinished = "";
  #endedWithReturn = false;
  /** The line that a fold may still continue, and where it started. */
  #open = "";
  #openNumber = 0;
  /** From lines of only spaces. They belong to a value if it goes on after them, and otherwise were meant to be empty. */
  #spaces: string | undefined;
  #number = 1;
  #recordSize = 0;

  constructor(listener: LineListener, maxRecordSize: number) {
    this.#listener = listener;
    this.#maxRecordSize = maxRecordSize;
  }

  /** The number of the line that is being read. */
  get number(): number {
    return this.#number;
  }

  push(piece: string): void {
    if (piece === "") return;
    let text = this.#endedWithReturn && piece[0] === "\n" ? piece.slice(1) : piece;
    this.#endedWithReturn = piece.endsWith("\r");
    if (text.includes("\r")) text = text.replace(/\r\n?/g, "\n");
    let start = 0;
    for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", start)) {
      this.#take(this.#unfinished + text.slice(start, end));
      this.#unfinished = "";
      start = end + 1;
    }
    this.#unfinished += text.slice(start);
    this.#checkSize(this.#unfinished.length);
  }

  end(): void {
    this.#take(this.#unfinished);
    this.#take("");
  }

  #take(line: string): void {
    this.#checkSize(line.length);
    this.#recordSize += line.length;
    const isFold = line.charCodeAt(0) === SPACE;
    const spaces = this.#spaces;
    this.#spaces = undefined;
    if (isFold && this.#open !== "") {
      if (line.trim() === "") this.#spaces = (spaces ?? "") + line.slice(1);
      else this.#open += (spaces ?? "") + line.slice(1);
    } else {
      if (this.#open !== "" && this.#open.charCodeAt(0) !== HASH) this.#listener.line(this.#open, this.#openNumber);
      if (spaces !== undefined && /^dn:/i.test(line)) this.#endRecord();
      if (isFold && line.trim() !== "")
        throw new LdifError(this.#number, "it starts with a space, but has no line to continue");
      // Files that were joined together may each have kept their byte-order mark.
      this.#open = isFold ? "" : line[0] === "\ufeff" ? line.slice(1) : line;
      this.#openNumber = this.#number;
      if (this.#open === "") this.#endRecord();
    }
    this.#number++;
  }

  #endRecord(): void {
    this.#recordSize = 0;
    this.#listener.line("", this.#number);
  }

  #checkSize(more: number): void {
    if (this.#recordSize + more <= this.#maxRecordSize) return;
    throw new LdifError(
      this.#number,
      `the record is over the limit of ${this.#maxRecordSize} characters ("maxRecordSize")`,
    );
  }
}
