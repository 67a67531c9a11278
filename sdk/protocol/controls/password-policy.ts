import type { Control } from "../../naming/control.ts";
import { BerReader } from "../ber/reader.ts";
import { CONSTRUCTED, ENUMERATED } from "../ber/tags.ts";
import { BasicControl, type ControlOptions } from "./basic.ts";

const [WARNING, TIME_BEFORE_EXPIRATION, GRACE_LOGINS, ERROR] = [0xa0, 0x80, 0x81, 0x81];

const PROBLEMS = [
  "passwordExpired",
  "accountLocked",
  "changeAfterReset",
  "passwordModNotAllowed",
  "mustSupplyOldPassword",
  "insufficientPasswordQuality",
  "passwordTooShort",
  "passwordTooYoung",
  "passwordInHistory",
  "passwordTooLong",
] as const;

/** The password policy's errors, under the draft's names. */
export type PasswordPolicyProblem = (typeof PROBLEMS)[number] | "unknown";

/** Asks for the state of the password policy (draft-behera-ldap-password-policy). A bind with a password sends it, unless `passwordPolicy` is false. */
export class PasswordPolicyControl extends BasicControl {
  static readonly OID = "1.3.6.1.4.1.42.2.27.8.5.1";

  constructor(options?: ControlOptions) {
    super(PasswordPolicyControl.OID, undefined, options);
  }
}

/** The password policy's warning or error. */
export class PasswordPolicyResponseControl extends BasicControl {
  static readonly OID = PasswordPolicyControl.OID;
  /** Seconds. */
  readonly timeBeforeExpiration: number | undefined;
  readonly graceLoginsRemaining: number | undefined;
  readonly error: PasswordPolicyProblem | undefined;

  constructor(control: Control) {
    super(control.oid, control.value, control);
    // Some servers echo the control with no value when they have nothing to say.
    if (!control.value?.length) return;
    const numbers = numbersIn(new BerReader(control.value).sequence());
    // Some servers leave out the warning's outer tag. The count of grace logins then has the error's tag, and comes first.
    const last = numbers.at(-1);
    if (last && !last.isInWarning && (last.tag === ERROR || last.tag === ENUMERATED)) {
      this.error = PROBLEMS[last.value] ?? "unknown";
      numbers.pop();
    }
    const [warning] = numbers;
    if (warning?.tag === GRACE_LOGINS) this.graceLoginsRemaining = warning.value;
    else this.timeBeforeExpiration = warning?.value;
  }
}

function numbersIn(fields: BerReader): { tag: number; value: number; isInWarning: boolean }[] {
  const numbers = [];
  for (let outer = fields.peek(); outer !== undefined; outer = fields.peek()) {
    const bytes = fields.bytes(outer);
    const isWrapped = outer === WARNING && bytes.length > 2 && bytes[0] >= TIME_BEFORE_EXPIRATION;
    const tag = isWrapped ? bytes[0] : outer;
    const digits = isWrapped ? new BerReader(bytes).bytes(tag) : bytes;
    const value = digits.reduce((sum, byte) => sum * 256 + byte, 0);
    numbers.push({ tag: tag & ~CONSTRUCTED, value, isInWarning: (outer & CONSTRUCTED) !== 0 });
  }
  return numbers;
}
