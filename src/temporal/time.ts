import type { google } from '@temporalio/proto';

export const dateOf = (time: google.protobuf.ITimestamp | null | undefined) =>
  new Date(Number(time?.seconds ?? 0) * 1000 + (time?.nanos ?? 0) / 1e6);
