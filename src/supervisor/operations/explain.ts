import { ZushError } from "../../config/errors.ts";
import type { Failure, ServiceRecord } from "../lifecycle/record.ts";
import { excerptOfLog } from "../logs/tail.ts";
import type { ServiceFolder } from "../store/folder.ts";

/** The error for a failed operation: what happened, what zush does next, and the last output of the run. */
export function errorOf(folder: ServiceFolder, record: ServiceRecord, failure: Failure): ZushError {
  const output = failure.run === null ? [] : excerptOfLog(folder.path, failure.run.log);
  const willRetry = record.phase.kind === "backoff";
  const lines = [
    `${folder.name} ${failure.message}${willRetry ? "; it stays wanted, and zush will try again" : ""}`,
    ...(output.length > 0 ? ["last output:", ...output.map((line) => `  ${line}`)] : []),
  ];
  const giveUp = willRetry ? `to give up, run zush services ${folder.name} --stop` : null;
  const readOn = output.length > 0 ? `zush logs ${folder.name} shows all its output` : null;
  return new ZushError(failure.kind, lines.join("\n"), {
    hint: [failure.hint ?? readOn, giveUp].filter(Boolean).join("; ") || undefined,
    recoverable: failure.recoverable,
    details: { service: folder.name, output, lastExit: failure.run === null ? null : record.lastExit },
  });
}
