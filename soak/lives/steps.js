// A step is a command from the table, with its arguments, its id, what Adobe does to it, and how long the next waits.
import fc from 'fast-check';
import { COMMANDS } from './commands.js';

/** The next step starts once the service is idle, once this one is answered, or once it is sent. */
const PACES = ['idle', 'idle', 'idle', 'answered', 'answered', 'answered', 'sent', 'sent'];
/** A further pause. Some races are only a few ms wide, and do not begin at an answer. */
const GAPS_MS = [0, 0, 2, 5, 10, 20, 40];
const TROUBLES = ['none', 'none', 'none', 'none', 'none', 'none', 'hold', 'hold', 'hold', 'fail'];

const FAULTS = {
  hold: { kind: 'holdReply' },
  fail: { kind: 'error', status: 503 },
};

/** `fc.constantFrom` shrinks to its first value. */
const oneOf = (values) => fc.constantFrom(...values);

/** Draws one of the commands in `names`, for one of the first `ids` ids. */
export function anyStep({ names = Object.keys(COMMANDS), ids }) {
  const options = names.map((name) => {
    const { weight, choices = {}, reaches } = COMMANDS[name];
    const step = fc.record({
      name: fc.constant(name),
      slot: fc.nat(ids - 1),
      replica: fc.nat(1),
      pace: oneOf(PACES),
      gapMs: oneOf(GAPS_MS),
      slowTemporal: oneOf([false, false, true]),
      trouble: oneOf(reaches ? TROUBLES : ['none']),
      troubledCall: fc.nat(5),
      ...Object.fromEntries(Object.entries(choices).map(([choice, values]) => [choice, oneOf(values)])),
    });
    return { weight, arbitrary: step };
  });
  return fc.oneof(...options);
}

/**
 * Draws a step, which one time in three has a disconnect or an erasure of the same id on its heels.
 * Steps that are drawn apart seldom collide like that, and it is where late work comes from.
 */
export function anyMove({ names = Object.keys(COMMANDS), ids }) {
  const cutOffs = names.filter((name) => COMMANDS[name].isCutOff);
  if (cutOffs.length === 0) return anyStep({ names, ids }).map((step) => [step]);

  const parts = fc.record({
    step: anyStep({ names, ids }),
    isChased: oneOf([false, false, true]),
    cutOff: anyStep({ names: cutOffs, ids: 1 }),
  });
  return parts.map(({ step, isChased, cutOff }) => {
    if (!isChased || !COMMANDS[step.name].reaches) return [step];
    // A step that waits for its reply to be held has its work still under way.
    const pace = step.pace === 'idle' && step.trouble !== 'hold' ? 'answered' : step.pace;
    return [
      { ...step, pace },
      { ...cutOff, slot: step.slot },
    ];
  });
}

export function stepApplies(model, step) {
  return COMMANDS[step.name].applies(model.slots[step.slot], step);
}

/** Returns a promise of the command's end, and the fault that Adobe is to show it, if any. */
export function startStep(world, step) {
  const slot = world.model.slots[step.slot];
  const { run, reaches } = COMMANDS[step.name];
  const finished = Promise.resolve(run(world, slot, step));

  // This follows `run`, which may change the slot's platform. No request can have reached Adobe yet.
  const operations = reaches?.[slot.company.platform];
  if (step.trouble === 'none' || !operations) return { finished };
  const operation = operations[step.troubledCall % operations.length];
  return { finished, fault: { ...FAULTS[step.trouble], operation, times: 1 } };
}

export function describeStep(step, fault) {
  const { name, slot, replica, pace, gapMs } = step;
  const choices = Object.keys(COMMANDS[name].choices ?? {}).map((choice) => `${choice}=${step[choice]}`);
  const trouble = fault ? [`${step.trouble}=${fault.operation}`] : [];
  if (step.slowTemporal) trouble.push('slowTemporal');
  return `${name}(${[`id${slot}`, ...choices, `replica=${replica}`, ...trouble, `next=${pace}+${gapMs}ms`].join(' ')})`;
}
