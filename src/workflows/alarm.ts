/** When a workflow should next act. Setting it can bring that time forward, and never puts it off. */
export class Alarm {
  /** `ringsAt` is in ms since 1970, and absent while the alarm is not set. */
  constructor(public ringsAt: number | undefined) {}

  /** Anything but a number means now, as a signal can bring any value. */
  ringWithin(ms: unknown): void {
    const time = Date.now() + (Number.isFinite(ms) ? Number(ms) : 0);
    this.ringsAt = Math.min(this.ringsAt ?? time, time);
  }

  clear(): void {
    this.ringsAt = undefined;
  }

  isSet(): boolean {
    return this.ringsAt !== undefined;
  }

  isRinging(): boolean {
    return this.ringsAt !== undefined && this.ringsAt <= Date.now();
  }

  msLeft(): number {
    return (this.ringsAt ?? 0) - Date.now();
  }
}
