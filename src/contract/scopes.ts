export const SCOPES = ['customers:read', 'customers:write', 'tokens:read', 'proxy', 'operate'] as const;

export type Scope = (typeof SCOPES)[number];
