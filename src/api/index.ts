// The library. All that is exported here is kept working in later releases.
export { ConfigError, UsageError, ZushError } from "../config/errors.ts";
export { DirectoryStorage, type Storage } from "../config/storage.ts";
export type {
  ChangeResult,
  Explanation,
  LogLine,
  ServiceEvent,
  ServiceEventType,
  ServiceExit,
  ServiceState,
  ServiceStatus,
  SweepResult,
} from "../supervisor/shapes.ts";
export { temporaryStorage, xdgStorage } from "./storages.ts";
export { createSupervisor } from "./supervisor.ts";
export type { Supervisor, SupervisorOptions } from "./supervisor-types.ts";
