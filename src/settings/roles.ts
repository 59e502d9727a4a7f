export const ROLES = ['api', 'callback', 'worker'] as const;

export type Role = (typeof ROLES)[number];
