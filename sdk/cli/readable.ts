// An entry's values as people read them.

import { accountFlagsOf, fileTimeToDate, intervalToMilliseconds } from "../ad/mod.ts";
import { Attribute, type Entry, generalizedTimeToDate, guidToString, sidToString, type Value } from "../mod.ts";
import { counted } from "./terminal.ts";

const SID = /sid$|^sidHistory$|^tokenGroups|^securityIdentifier$/i;
const GUID = /guid$|^invocationId$/i;
const INTERVAL =
  /^(m(in|ax)PwdAge|forceLogoff|lockout(Duration|ObservationWindow)|msDS-(M\w+PasswordAge|Lockout(Duration|ObservationWindow)))$/i;
const TIME = /^(when(Created|Changed)|(create|modify)Timestamp|dSCorePropagationData|currentTime|pwd\w+Time)$/i;
const UNITS = Object.entries({ day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000 });

/** The library knows these: it writes a date to them as a number. */
const isFileTime = (id: string): boolean => /^\d+$/.test(String(new Attribute(id, new Date(0)).get()));
/** And it hides these. */
const isSecret = (id: string): boolean => !String(new Attribute(id, "shown")).endsWith("shown");

export const timeText = (date: Date): string => date.toISOString().replace(/T(.{8}).*/, " $1 UTC");

function durationText(milliseconds: number): string {
  if (milliseconds === Number.POSITIVE_INFINITY) return "for ever";
  const [unit, size] = UNITS.find(([, size]) => milliseconds % size === 0) ?? ["millisecond", 1];
  return counted(milliseconds / size, unit);
}

function convert(id: string, value: Value): string | undefined {
  const bytes = (): Uint8Array => (typeof value === "string" ? new TextEncoder().encode(value) : value);
  if (SID.test(id)) return sidToString(bytes());
  if (GUID.test(id)) return guidToString(bytes());
  if (typeof value !== "string") return undefined;
  if (TIME.test(id)) return timeText(generalizedTimeToDate(value));
  if (INTERVAL.test(id)) return durationText(intervalToMilliseconds(value) as number);
  if (/^userAccountControl$/i.test(id)) return `${value} (${accountFlagsOf(Number(value)).join(", ")})`;
  if (!/^\d+$/.test(value) || !(isFileTime(id) || id === "creationTime")) return undefined;
  const date = fileTimeToDate(value);
  return date ? timeText(date) : `${value} (never)`;
}

function valueText(id: string, value: Value): string {
  const plain = typeof value === "string" ? value : `[${counted(value.length, "byte")}]`;
  try {
    return convert(id, value) ?? plain;
  } catch {
    // The name only suggested what the value is.
    return plain;
  }
}

/** A line for each value. Passwords and keys are hidden. */
export function attributeLines(entry: Entry): string[] {
  return Object.entries(entry.toObject()).flatMap(([id, values]) =>
    isSecret(id) ? `${id}: [hidden]` : values.map((value) => `${id}: ${valueText(id, value)}`),
  );
}
