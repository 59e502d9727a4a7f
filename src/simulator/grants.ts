import { accountOf } from './accounts.js';
import type { Code, Grant } from './state.js';
import { newId, type World } from './world.js';

export function issueCode(world: World, consent: Pick<Code, 'email' | 'redirectUri' | 'scopes'>): string {
  const code = newId('code');
  world.state.codes.push({ code, used: false, issuedAt: world.now(), ...consent });
  return code;
}

export const findCode = (world: World, code: string | null): Code | undefined =>
  world.state.codes.findLast((c) => c.code === code);

export const codeHasExpired = (world: World, code: Code): boolean =>
  world.now() >= code.issuedAt + world.settings.codeSeconds * 1000;

export function redeemCode(world: World, code: Code): Grant {
  code.used = true;
  const grant = {
    email: code.email,
    accountId: accountOf(world, code.email).id,
    code: code.code,
    scopes: code.scopes,
    refreshToken: newRefreshToken(),
    pastRefreshTokens: [],
    accessTokens: [],
    revoked: false,
    lastUsedAt: world.now(),
  };
  world.state.grants.push(grant);
  world.grantsByToken.set(grant.refreshToken, grant);
  return grant;
}

const newRefreshToken = () => `${newId('refresh')}*`;

export function rotateRefreshToken(world: World, grant: Grant): string {
  grant.pastRefreshTokens.push(grant.refreshToken);
  grant.refreshToken = newRefreshToken();
  world.grantsByToken.set(grant.refreshToken, grant);
  return grant.refreshToken;
}

export function issueAccessToken(world: World, grant: Grant): string {
  const now = world.now();
  if (!world.settings.oldAccessTokensSurvive) {
    for (const old of grant.accessTokens) old.expiresAt = Math.min(old.expiresAt, now);
  }
  const token = newId('access');
  grant.accessTokens.push({ token, expiresAt: now + world.settings.accessTokenSeconds * 1000 });
  grant.lastUsedAt = now;
  world.grantsByToken.set(token, grant);
  return token;
}

export const accessTokenIsLive = (world: World, grant: Grant, token: string): boolean =>
  !grant.revoked &&
  !(grant.isMigrated && world.settings.oldTokensAfterMigration === 'die') &&
  world.now() < (grant.accessTokens.findLast((t) => t.token === token)?.expiresAt ?? 0);

export const accessTokenIsUnrevoked = (_world: World, grant: Grant, token: string): boolean =>
  !grant.revoked && grant.accessTokens.some((issued) => issued.token === token);

export const refreshTokenIsLive = (world: World, grant: Grant, token: string): boolean =>
  !grant.revoked &&
  grant.refreshToken === token &&
  world.now() < grant.lastUsedAt + world.settings.refreshTokenSeconds * 1000;
