/** Throws in the host, which unwinds the current call. `where` is a position or an index, as suits the fault. */
declare function refuse(fault: i32, where: i32): void;

export function fail(fault: i32, where: usize): void {
  refuse(fault, <i32>where);
  unreachable();
}
