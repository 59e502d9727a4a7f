import { createHash } from 'node:crypto';
import { z } from 'zod';

type Value = string | number | boolean;

export interface Switch<Choice extends Value = Value> {
  /** The first is the default. */
  values: readonly [Choice, ...Choice[]];
  /** The values that a seed can pick: those under which a client that follows Adobe's docs can still work. */
  drawn: readonly Choice[];
}

function choice<const Choice extends Value>(
  values: readonly [Choice, ...Choice[]],
  neverDrawn: readonly NoInfer<Choice>[] = [],
): Switch<Choice> {
  return { values, drawn: values.filter((value) => !neverDrawn.includes(value)) };
}

/** One switch for each point on which Adobe's docs are silent or divided. docs/simulator.md explains the values. */
export const SWITCHES = {
  createAccountRequires: choice(['allFields', 'emailOnly']),
  userIdInCreateReply: choice(['adminDetails', 'topLevel']),
  takenEmailAnswer: choice(['EMAIL_CANNOT_BE_ADDED', 'INVALID_EMAIL'], ['INVALID_EMAIL']),
  accessPointInCallback: choice([true, false]),
  consentErrorCase: choice(['upper', 'lower']),
  accountIdInUsersMe: choice([false, true]),
  idsMatch: choice([true, false]),

  oauthNeedsBearer: choice([false, true], [true]),
  oauthErrorShape: choice(['error', 'code']),
  oauthErrorStatus: choice<'mixed' | 400 | 401>(['mixed', 400, 401]),
  repeatedCode: choice(['refused', 'endsGrant', 'works']),
  deadGrantAnswer: choice(['invalid_grant', 'EXPIRED_TOKEN', 'INVALID_TOKEN', 'invalid_request']),
  rotateRefreshTokens: choice([false, true]),
  oldAccessTokensSurvive: choice([true, false]),
  refreshOnWrongShard: choice(['forbidden', 'invalid_grant', 'asDeadGrant', 'works']),
  refreshAlsoWorksOn: choice(['discoveryHost', 'partnerShard']),
  baseUrisTakesExpiredToken: choice([false, true]),

  throttleScope: choice(['caller', 'endpoint', 'shared'], ['caller']),
  retryAfterForm: choice(['both', 'header', 'body', 'date', 'neither'], ['neither']),

  imsVersion: choice(['v2', 'both', 'v3'], ['v3']),
  repeatedCreate: choice([409, 201]),
  subjectTokenShape: choice(['either', 'sample', 'unsigned']),
  userTokenShard: choice(['partner', 'any', 'account'], ['account']),
  seatsSpelling: choice(['SEATS', 'either', 'SEAT'], ['SEAT']),
  emptyAccountPage: choice(['emptyList', 'noList', 'noContent', 'notFound']),
  longEmailAlias: choice([true, false]),
  putKeepsOmittedValues: choice([true, false]),
};

export type Switches = { [Name in keyof typeof SWITCHES]: (typeof SWITCHES)[Name]['values'][number] };

const switches: [string, Switch][] = Object.entries(SWITCHES);

export const switchSchemas = Object.fromEntries(
  switches.map(([name, { values }]) => [name, z.literal(values).default(values[0])]),
) as { [Name in keyof Switches]: z.ZodDefault<z.ZodLiteral<Switches[Name]>> };

/**
 * One possible Adobe, the same for the same seed. Each switch is drawn from the seed and its own name,
 * so that adding a switch does not change what an old seed gives for the others.
 */
export function drawSwitches(seed: number | string): Switches {
  const entries = switches.map(([name, { drawn }]) => {
    const number = createHash('sha256').update(`${seed} ${name}`).digest().readUInt32BE();
    return [name, drawn[number % drawn.length]];
  });
  return Object.fromEntries(entries) as Switches;
}
