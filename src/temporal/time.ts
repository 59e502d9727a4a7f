import type { google } from '@temporalio/proto';

export function dateOf(time: google.protobuf.ITimestamp | null | undefined): Date {
  return new Date(Number(time?.seconds ?? 0) * 1000 + Math.floor((time?.nanos ?? 0) / 1e6));
}
