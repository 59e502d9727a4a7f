import { SECRETS, type Environment, type SettingProblem } from './secret-files.js';

/** One line of a refusal, with a hint if the cause lies in how the setting was given. */
export function describeProblem({ name, message }: SettingProblem, env: Environment): string {
  const hint = hintFor(name, env);
  return hint ? `${name}: ${message} (${hint})` : `${name}: ${message}`;
}

function hintFor(name: string, env: Environment): string | undefined {
  const value = env[name];
  if (value === undefined) {
    const lookAlike = Object.keys(env).find((other) => simplify(other) === simplify(name));
    return lookAlike && `${lookAlike} is set, but that name is not read`;
  }
  // `docker run --env-file` and Kubernetes pass on quotes that a shell would remove.
  if (/^(["']).*\1$/s.test(value)) return 'its value has quotes round it, which are read as part of it';
  if (SECRETS.includes(name) && env[`${name}_FILE`]) return `its value came from ${name}_FILE`;
  return undefined;
}

/** Drops what people get wrong in a name: case, separators, and `_FILE` on a setting that is no secret. */
function simplify(name: string): string {
  return name
    .toUpperCase()
    .replace(/_FILE$/, '')
    .replace(/[^A-Z\d]/g, '');
}
