export * from "./generated/tenantry/v1/access_pb.js";
export * from "./generated/tenantry/v1/admin_pb.js";
export * from "./generated/tenantry/v1/collection_pb.js";
export * from "./generated/tenantry/v1/command_pb.js";
export * from "./generated/tenantry/v1/item_pb.js";
export * from "./generated/tenantry/v1/records_pb.js";
export * from "./generated/tenantry/v1/registry_pb.js";
export * from "./generated/tenantry/v1/workspace_pb.js";
