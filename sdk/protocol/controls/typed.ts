import type { Control, ControlFactory } from "../../naming/control.ts";
import { factoriesOf, type Settings } from "../../naming/environment/settings.ts";
import { NamingError } from "../../naming/errors.ts";
import { messageOf, quote } from "../../util/printing.ts";
import { PagedResultsResponseControl } from "./paging.ts";
import { PasswordPolicyResponseControl } from "./password-policy.ts";
import { PostReadResponseControl, PreReadResponseControl } from "./read-entry.ts";
import { SortResponseControl } from "./sort.ts";
import { VirtualListViewResponseControl } from "./virtual-list-view.ts";

const BUILT_IN = [
  PagedResultsResponseControl,
  SortResponseControl,
  VirtualListViewResponseControl,
  PasswordPolicyResponseControl,
  PreReadResponseControl,
  PostReadResponseControl,
];

function typed(control: Control, settings: Settings): Control {
  for (const factory of factoriesOf<ControlFactory>(settings, "controlFactories")) {
    const made = factory(control);
    if (made) return made;
  }
  const Class = BUILT_IN.find(({ OID }) => OID === control.oid);
  return Class ? new Class(control) : control;
}

/** Gives response controls their classes: by the caller's factories first, and then by ours. */
export function typedControls(controls: readonly Control[], settings: Settings): readonly Control[] {
  if (controls.length === 0) return controls;
  return controls.map((control) => {
    try {
      return typed(control, settings);
    } catch (cause) {
      const Class = cause instanceof NamingError ? (cause.constructor as typeof NamingError) : NamingError;
      const message = `Cannot read the response control ${quote(control.oid)}: ${messageOf(cause)}`;
      throw new Class(message, { cause, reason: (cause as NamingError | undefined)?.reason });
    }
  });
}
