import type { Call } from "../../connection/call.ts";
import { START_TLS } from "../../connection/connection.ts";
import type { CallOptions } from "../../naming/contexts/call-options.ts";
import type { Control } from "../../naming/control.ts";
import type { Secret } from "../../naming/environment/environment.ts";
import { ConfigurationError, InvalidAttributeValueError, OperationNotSupportedError } from "../../naming/errors.ts";
import { BerReader } from "../../protocol/ber/reader.ts";
import { encodeSequence } from "../../protocol/ber/writer.ts";
import { PasswordPolicyControl } from "../../protocol/controls/password-policy.ts";
import { PASSWORD_FIELDS, PASSWORD_MODIFY, WHO_AM_I } from "../../protocol/extensions.ts";
import { extendedRequest, type Request } from "../../protocol/requests.ts";
import { SUCCESS } from "../../protocol/results/result-codes.ts";
import { toText } from "../../util/bytes.ts";
import { arrivesWhole } from "../../util/whole-text.ts";
import { failureAt } from "./operation-error.ts";
import { perform } from "./perform.ts";
import type { Session } from "./session.ts";
import type { Target } from "./target.ts";

/** An extended operation's response (RFC 4511 section 4.12). */
export interface ExtendedResponse {
  readonly oid: string | undefined;
  readonly value: Uint8Array | undefined;
  readonly responseControls: readonly Control[];
}

/** An extended operation of your own. */
export interface ExtendedRequest<Result = ExtendedResponse> {
  readonly oid: string;
  readonly value?: Uint8Array;
  /** Says that it changes nothing, so that it may be sent again after a lost connection. */
  readonly readOnly?: boolean;
  /** Turns the response into what the call returns. */
  parseResponse?(response: ExtendedResponse): Result;
}

/** What `modifyPassword` sends. */
export interface PasswordChange {
  /** The current password, which a server may demand of people who change their own. */
  oldPassword?: Secret;
  /** Leave it out to have the server make one. */
  newPassword?: Secret;
}

const CANCEL = "1.3.6.1.1.8";
/** The operation ended before the request to cancel it arrived. */
const ALREADY_OVER = [119, 120];

const passwordsOf = new WeakMap<object, Secret[]>();

export async function extendedOperation<Result>(
  target: Target,
  given: ExtendedRequest<Result>,
  options: CallOptions,
): Promise<Result> {
  if (typeof given?.oid !== "string") throw new ConfigurationError('Cannot send an extended request without an "oid"');
  if (given.oid === START_TLS) {
    throw new OperationNotSupportedError('Cannot start TLS by hand, since a reconnect would lose it: set "startTls"');
  }
  const request = extendedRequest(given.oid, given.value, given.readOnly === true);
  const values: Request["values"] = () => [["password", passwordsOf.get(given) ?? []]];
  const { oid, value, controls } = await perform(target, { ...request, values }, options);
  const response = { oid, value, responseControls: controls };
  return given.parseResponse ? given.parseResponse(response) : (response as Result);
}

/** RFC 4532. */
export const whoAmIRequest: ExtendedRequest<string> = {
  oid: WHO_AM_I,
  readOnly: true,
  parseResponse: ({ value }) => toText(value ?? "") ?? "",
};

/** A server that stops at a NUL would set, or accept, only the start of a password. */
export function checkNewPasswords(...passwords: (Secret | undefined)[]): void {
  if (!passwords.every((password) => arrivesWhole(password ?? "")))
    throw new InvalidAttributeValueError("Cannot use a password that holds a NUL or half a character");
}

export function passwordModifyValue(user?: string, oldPassword?: Secret, newPassword?: Secret): Uint8Array {
  return encodeSequence((writer) => {
    if (user !== undefined) writer.string(user, PASSWORD_FIELDS.user);
    if (oldPassword !== undefined) writer.string(oldPassword, PASSWORD_FIELDS.old);
    if (newPassword !== undefined) writer.string(newPassword, PASSWORD_FIELDS.new);
  });
}

/** Asks the server to say why it rejects a password. */
export function withPolicyControl({ settings, requestControls }: Session, options: CallOptions): CallOptions {
  const controls = options.controls || [];
  const isAsked = [...controls, ...requestControls].some((control) => control?.oid === PasswordPolicyControl.OID);
  if (isAsked || !settings.passwordPolicy) return options;
  return { ...options, controls: [...controls, new PasswordPolicyControl()] };
}

/** RFC 3062. */
export function passwordModifyRequest(
  user: string | undefined,
  change: PasswordChange,
): ExtendedRequest<string | undefined> {
  const { oldPassword, newPassword, ...rest } = change;
  // Either slip would make the server replace the password with one of its own.
  if (Object.keys(rest).length > 0 || ("newPassword" in change && !newPassword?.length)) {
    throw new InvalidAttributeValueError(
      'Cannot change a password: pass only "oldPassword" and a "newPassword" that is not empty',
    );
  }
  checkNewPasswords(oldPassword, newPassword);
  const request: ExtendedRequest<string | undefined> = {
    oid: PASSWORD_MODIFY,
    value: passwordModifyValue(user, oldPassword, newPassword),
    parseResponse({ value }) {
      const fields = value?.length ? new BerReader(value).sequence() : undefined;
      return fields?.peek() === PASSWORD_FIELDS.generated ? fields.string(PASSWORD_FIELDS.generated) : undefined;
    },
  };
  passwordsOf.set(request, [oldPassword ?? "", newPassword ?? ""]);
  return request;
}

/** RFC 3909. */
export async function cancel(target: Target, call: Call): Promise<void> {
  const id = call.outstandingId;
  if (id === undefined) return;
  const request = extendedRequest(
    CANCEL,
    encodeSequence((writer) => writer.integer(id)),
    true,
  );
  const reply = await target.session.exchange(request, {}, call.lease);
  if (reply.resultCode !== SUCCESS && !ALREADY_OVER.includes(reply.resultCode)) throw failureAt(target, request, reply);
}
