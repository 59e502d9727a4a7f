export const STATUSES = [
  'provisioning',
  'awaiting_activation',
  'awaiting_consent',
  'connected',
  'needs_consent',
  'expired',
  'failed',
  'disconnected',
] as const;

export type Status = (typeof STATUSES)[number];

const NEXT_STATUSES: Record<Status, Status[]> = {
  provisioning: ['awaiting_activation', 'awaiting_consent', 'connected', 'failed'],
  awaiting_activation: ['awaiting_consent', 'expired', 'disconnected'],
  awaiting_consent: ['connected', 'expired', 'failed', 'disconnected'],
  connected: ['needs_consent', 'disconnected'],
  needs_consent: ['connected', 'disconnected'],
  expired: ['awaiting_consent', 'disconnected'],
  failed: ['provisioning'],
  disconnected: ['connected', 'provisioning'],
};

export function mayFollow(from: Status, to: Status): boolean {
  return NEXT_STATUSES[from].includes(to);
}
