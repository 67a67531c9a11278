const EVERYONE = "010100000000000100000000";

/** A security descriptor written from MS-DTYP, with its lists first, as Windows has them, and a conditional entry. */
export const WINDOWS_LAYOUT = new Uint8Array(
  Buffer.from(
    [
      "0100 1494 78000000 88000000 14000000 30000000",
      `0200 1c00 0100 0000  02 40 1400 00001000 ${EVERYONE}`,
      `0400 4800 0200 0000  05 02 2800 00010000 01000000 709529006d24d011a76800aa006e0529 ${EVERYONE}`,
      `09 10 1800 10000000 ${EVERYONE} 61727478`,
      "01020000000000052000000020020000",
      "010100000000000512000000",
    ]
      .join("")
      .replaceAll(" ", ""),
    "hex",
  ),
);
