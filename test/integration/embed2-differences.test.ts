import { afterEach, expect, test } from 'vitest';
import { SWITCHES } from '../../src/simulator/index.js';
import { EMBED2_ALONE, embed2Customer } from '../support/embed2.js';
import { useStack } from '../support/stack.js';

const stack = useStack({ env: EMBED2_ALONE });
const newCustomer = (details?) => embed2Customer(stack, details);

const DEFAULTS = Object.fromEntries(Object.entries(SWITCHES).map(([name, { values }]) => [name, values[0]]));
afterEach(() => stack.sim.configure(DEFAULTS));

test.each(['sample', 'unsigned'])(
  'customers connect when only the %s subject token passes, and the shape that passed is sent first from then on',
  async (subjectTokenShape) => {
    stack.sim.configure({ subjectTokenShape });
    const first = newCustomer();
    await first.post();
    await expect
      .poll(async () => (await first.get()).reason ?? (await first.get()).status)
      .not.toBe('provisioning');
    expect(await first.get()).toMatchObject({ status: 'connected', reason: null });

    const second = await newCustomer().connected();
    expect(second.calls('userToken').map(({ status }) => status)).toEqual([200]);
  },
);
