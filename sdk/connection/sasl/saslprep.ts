// SASLprep (RFC 4013), with the tables of RFC 3454. The libraries for it need Node's Buffer, which a worker lacks.

/** Table C.1.2. */
const OTHER_SPACES = /[\u00a0\u1680\u2000-\u200b\u202f\u205f\u3000]/gu;
/** Table B.1. */
const IGNORED = /[\u00ad\u1806\u200c\u2060\ufeff]|\u034f|\u200d|[\u180b-\u180d]|[\ufe00-\ufe0f]/gu;
/** Tables C.2 to C.9. */
const PROHIBITED =
  /[\p{Cc}\p{Co}\p{Cs}\p{Noncharacter_Code_Point}\u06dd\u070f\u180e\u200e\u200f\u2028-\u202e\u2061-\u2063\u206a-\u206f\u2ff0-\u2ffb\ufff9-\ufffd\u{1d173}-\u{1d17a}\u{e0001}]|[\u{e0020}-\u{e007f}]/u;
/** Table D.1: the letters and punctuation of the right-to-left blocks, less the neutral ones. */
const RIGHT_TO_LEFT =
  /(?![\p{M}\p{N}\u060c\u066a-\u066c\u06de\u06e9\ufb29\ufd3e\ufd3f])[\u05be-\u07b1\ufb1d-\ufdfc\ufe70-\ufefc]/u;
/** Stands in for table D.2, since JavaScript has no property for direction. It leaves out that table's symbols. */
const LETTER = /[\p{Lu}\p{Ll}\p{Lt}\p{Lo}]/u;

function mixesDirections(characters: readonly string[]): boolean {
  const directions = characters.map((char) => RIGHT_TO_LEFT.test(char));
  if (!directions.includes(true)) return false;
  return (
    !directions[0] || !directions.at(-1) || characters.some((char, index) => !directions[index] && LETTER.test(char))
  );
}

/** Prepares a name or password as a query, so code points that Unicode 3.2 lacks are allowed. The error never shows the text. */
export function saslprep(text: string): string {
  const prepared = text.replace(OTHER_SPACES, " ").replace(IGNORED, "").normalize("NFKC");
  if (prepared === "") throw new Error("a name or password is empty after SASLprep");
  if (PROHIBITED.test(prepared)) throw new Error("a name or password holds a character that SASLprep prohibits");
  if (mixesDirections([...prepared]))
    throw new Error("a name or password mixes writing directions, which SASLprep prohibits");
  return prepared;
}
